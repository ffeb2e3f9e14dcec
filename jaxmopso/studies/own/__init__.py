"""What users bring to a study: their code, their indicators, and runs from elsewhere."""
