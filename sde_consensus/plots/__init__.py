"""Figures. They are drawn without pyplot, so they need no display and change no setting of matplotlib."""
