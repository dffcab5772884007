# @package hydra
# These replace Hydra's defaults. A single run keeps a record only where hydra.run.dir says.
run:
  dir: .
sweep:
  dir: multirun/${now:%Y-%m-%d}/${now:%H-%M-%S}
  subdir: ${hydra.job.num}
