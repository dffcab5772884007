"""Spans that a translation must keep byte for byte."""

CODES = [
    "%s", "%d", "%1$s", "%(name)s", "%.2f", "%-10s", "%02d", "%lld", "%@", "%1$@", "%1", "%L2",
    "%{count}", "%<name>s", "%USER%", "%d%%", "%d/%d", "%Y-%m-%d", "{}", "{0}", "{name}",
    "{0:>8.2f}", "{first name}", "{{user.name}}", "{{ a | upper }}", "${HOME}", "#{name}",
    "{% if x %}", "{n, plural, one {# file} other {# files}}", "{name}.txt", "$USER", "$NAME$",
    "$(pwd)", "$t(key)", ":attribute", "[[page]]", "[USER_NAME]", "__name__", "<%= x %>", "&amp;",
    "&#8364;", "&nbsp;", "`rm -r`", "<x id=\"1\"/>", "<img src='a>b.png'>", "<code>a  b</code>",
    "https://example.org/a?b=1&c=2#d", "https://en.example.org/wiki/A_(b)", "www.example.org",
    "example.org/a?b=c", "first.last+tag@example.co.uk", "@the_book", "@tom@example.social",
    "#book", "/usr/local/bin", "~/.config/app.yaml", "../a/b.txt", "src/main.py", "notes.txt",
    "C:\\Program Files\\App\\a.exe", "\\\\server\\share", "*.txt", ".gitignore", "--dry-run",
    "192.168.0.1:8080", "fe80::1:2", "v1.2.3", "2.0.1-rc1", "user_id", "A4",
]  # fmt: skip
MEASURES = [
    "-5", "+3.5", "−40°C", "$20", "€1,200.50", "20€", "20 €", "50%", "50\xa0%", "5kg", "2.4 GHz",
    "100 km/h", "3–5", "10\xa0000", "1'000", "+49 30 123456", "244,890", "12:30", "2024-01-31",
]  # fmt: skip
