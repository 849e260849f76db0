"""Finding the run that a user names."""

from regimerisk.config.errors import InputError
from regimerisk.sql.warehouse import Database

_RECENT = ("latest", "previous")


def resolve_run(database: Database, text: str | None) -> str:
    """A run's id from its start or its suffix, or from `latest` or `previous`.

    The two words count completed pipeline runs only. With no text, it is the latest of those,
    else the latest completed run, else the latest.
    """
    if text is None:
        return _default_run(database)
    if text in _RECENT:
        rows = database.rows(
            """SELECT run_id FROM runs WHERE kind = 'pipeline' AND status = 'completed'
            ORDER BY started_at DESC LIMIT 1 OFFSET ?""",
            _RECENT.index(text),
        )
    else:
        rows = database.rows(
            """SELECT run_id FROM runs WHERE starts_with(run_id, $1) OR ends_with(run_id, '-' || $1)
            ORDER BY started_at DESC""",
            text,
        )
    if not rows or not text:
        raise InputError(f"there is no run {text!r}; `regimerisk runs` lists them")
    if len(rows) > 1:
        some = ", ".join(run_id for (run_id,) in rows[:3])
        raise InputError(f"{text!r} fits {len(rows)} runs, such as {some}; give more of the id")
    return str(rows[0][0])


def _default_run(database: Database) -> str:
    rows = database.rows(
        """SELECT run_id FROM runs
        ORDER BY status <> 'completed', status <> 'completed' OR kind <> 'pipeline', started_at DESC
        LIMIT 1"""
    )
    if not rows:
        raise InputError("there is no run yet; try `regimerisk run --demo`")
    return str(rows[0][0])
