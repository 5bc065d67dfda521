"""Views of records: tables, the leaderboard and the gate."""
