"""Results for people: every table, figure, sentence and page. Nothing that computes imports this package."""
