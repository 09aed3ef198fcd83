"""The five papers: their printed figures, our reruns, and the tables and charts that compare them."""
