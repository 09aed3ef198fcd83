"""Functions from data to Plotly figures and tables."""
