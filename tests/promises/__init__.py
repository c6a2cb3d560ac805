"""Programs written for a release keep working, and what it stored keeps opening.

Each folder in `releases` was written by that release's own code, and never changes. `record.py`
adds one. Only public paths are used here, so that modules are free to move.
"""
