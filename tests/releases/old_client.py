"""Print as JSON what this process's DuckDB finds in a warehouse. It needs no regimerisk.

python old_client.py WAREHOUSE, with a JSON object of named queries on standard input.
"""

import json
import sys

import duckdb


def answers(path, queries):
    """The columns and rows of each query, or its error."""
    found = {}
    with duckdb.connect(str(path), read_only=True) as connection:
        for name, query in queries.items():
            try:
                result = connection.execute(query)
                columns = [column[0] for column in result.description]
                found[name] = {"columns": columns, "rows": result.fetchall()}
            except duckdb.Error as error:
                found[name] = {"error": str(error)}
    return json.dumps(found, default=str)


if __name__ == "__main__":
    print(answers(sys.argv[1], json.load(sys.stdin)))
