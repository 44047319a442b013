"""A MkDocs hook. Python-Markdown takes only a language after a fence, so `file=NAME` becomes a caption."""

import re


def on_page_markdown(markdown, **_):
    markdown = re.sub(r"^```(\w+) file=(\S+)$", r"**`\2`**\n\n```\1", markdown, flags=re.MULTILINE)
    return markdown.replace("```python source\n", "```python\n")
