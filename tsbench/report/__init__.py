"""Results for people: terminal, Markdown, CSV, LaTeX, HTML, plots and W&B tables."""
