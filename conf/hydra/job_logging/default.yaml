# Messages go to standard error as they do without Hydra's flags, and to a file in the run's folder.
version: 1
formatters:
  labelled:
    class: tensor_hiero.util.progress.Labelled
  simple:
    format: "[%(asctime)s][%(levelname)s] %(message)s"
handlers:
  console:
    class: logging.StreamHandler
    formatter: labelled
    stream: ext://sys.stderr
  file:
    class: logging.FileHandler
    formatter: simple
    filename: ${hydra.runtime.output_dir}/${hydra.job.name}.log
    encoding: utf-8
    delay: true
root:
  level: INFO
  handlers: [console, file]
disable_existing_loggers: false
