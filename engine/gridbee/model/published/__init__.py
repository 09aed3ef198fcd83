"""What the papers printed: their scenarios, limits and answers. Data only; no solver reads an answer from here."""
