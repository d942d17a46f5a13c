"""Results as lines and tables, for a terminal or a notebook. A user's text is never taken for markup."""
