- id: symrel-check
  name: symrel check
  description: Find wrong equations in LaTeX and Markdown documents.
  entry: symrel check
  language: python
  files: (?i)\.(tex|rnw|rmd|qmd|md)$
  require_serial: true
