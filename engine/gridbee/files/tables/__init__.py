"""Gridbee's own tables, in CSV files and workbooks."""
