"""Folders of tables, and workbooks."""
