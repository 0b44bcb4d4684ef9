"""Read a user's files, or Python objects, into a `Corpus` of documents and labels.

Start at `labelled.read_labelled`, which runs these steps:

1. `archives` lists the files in a path, and `opening` and `layouts/` work out how they belong
   together.
2. `parsers/` turns each file into records, or into a table. `columns/` then finds the table's
   text and label columns. `joining` reads several files as one.
3. `multilabel` splits label cells, `assembly` builds the `Corpus`, and `checks` rejects a result
   that looks misread.

`records.ReadContext` carries the options and the findings through all steps. `in_memory` and
`frames` do the same job for lists, arrays and data frames.
"""
