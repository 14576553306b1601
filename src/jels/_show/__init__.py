"""Results for people: text, HTML, pictures and the report.

Each kind of result has a module here, with `as_text` and mostly `as_html`.
"""
