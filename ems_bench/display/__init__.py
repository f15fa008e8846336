"""Words, tables and figures of plain data. An episode's `Result` shows itself with them, and the reports use them."""
