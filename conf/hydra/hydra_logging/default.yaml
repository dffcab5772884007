# Hydra's default prints to standard output, which carries only results here.
version: 1
formatters:
  simple:
    format: "%(message)s"
handlers:
  console:
    class: logging.StreamHandler
    formatter: simple
    stream: ext://sys.stderr
root:
  level: INFO
  handlers: [console]
disable_existing_loggers: false
