"""Figures, from plain arrays, numbers and strings. Nothing here knows a result, so any result can draw itself.

They are drawn without pyplot, so they need no display and change no setting of matplotlib.
"""
