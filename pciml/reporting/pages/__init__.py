"""The offline HTML pages, with their templates and scripts."""
