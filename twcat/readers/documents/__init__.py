"""Files that hold a text inside something else: mail, HTML, PDF and docx."""
