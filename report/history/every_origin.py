"""Reading the backtests from every origin, which runs stored in format 1 don't have."""

from regimerisk.sql.warehouse import Database

_NON_OVERLAPPING = {
    "count_p": "binomial_p",
    "cluster_p": "duration_p",
    "predictable_p": "dynamic_quantile_p",
    "es_p": "acerbi_szekely_z1_p",
}


def have_every_origin(database: Database, *run_ids: str) -> bool:
    """Whether all of these runs' backtests have those figures."""
    return not database.rows(
        """SELECT 1 FROM var_backtests
        WHERE list_contains(?, run_id) AND every_origin_observations IS NULL LIMIT 1""",
        list(run_ids),
    )


def backtest_columns(database: Database, run_id: str, *names: str) -> str:
    """SQL for these every_origin figures, or else for their twins of non-overlapping periods."""
    if have_every_origin(database, run_id):
        return ", ".join(f"every_origin_{name}" for name in names)
    return ", ".join(_NON_OVERLAPPING.get(name, name) for name in names)
