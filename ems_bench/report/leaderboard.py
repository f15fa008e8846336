"""A leaderboard as a table."""

import pandas as pd

from ..display.tables import Cells
from ..running.episode import Record
from .study.tables import means_cells

SHOWN = (
    *("lhp", "degradation_cost", "shed_kwh", "mean_solve_seconds"),
    *("adjusted_cost", "adjusted_cost_ci", "above_bound", "insecure_share", "blackouts", "fallbacks"),
)


def board_cells(board: pd.DataFrame) -> Cells:
    """The headings and rows of what `protocol.leaderboard` returns."""
    (name_heading, *headings), rows = means_cells(board, SHOWN)
    ranked_rows = []
    for (name, *figures), entry in zip(rows, board.to_dict("records"), strict=True):
        rank = str(entry["rank"]) if entry["ranked"] else "none"
        ranked_rows.append([name, rank, _against_leader(entry), *figures])
    return [name_heading, "Rank", "Against the leader [95%]", *headings], ranked_rows


def _against_leader(entry: Record) -> str:
    if "against_leader" not in entry or entry["rank"] == 1:
        return ""
    interval = f"[{entry['against_leader_low']:+.1%}, {entry['against_leader_high']:+.1%}]"
    return f"{entry['against_leader']:+.1%} {interval}"
