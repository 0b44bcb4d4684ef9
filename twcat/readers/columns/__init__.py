"""Turn a table into records by finding its text columns and label columns.

Start at `rows.table_to_records`. A parser delivers a `grid.Grid`, with help from `header` if the
format need not name its columns. `kinds` classifies each column by its values. `table` chooses the
text and the label from the user's options, or else from the guesses in `roles`.
"""
