"""Extract the text from files that are documents: plain text, mail, HTML, PDF and docx.

Start at `files.read_file_texts`, which reads many such files. `extraction` detects the format of
one file and takes its text out, using `mail` and `html`.
"""
