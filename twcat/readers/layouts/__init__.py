"""Work out how the files of a folder or an archive make up one dataset.

Start at `file_sets.find_sources`. It recognises tables (`table_trees`, `joined_tables`), a file per
category (`category_files`) and labels kept apart from their texts (`label_files`). If none fits,
each file is one document, and `folders` takes its label from its folder. Before that, `selection`
drops auxiliary files and applies --part.
"""
