name: Adam
options:
  lr: 0.003
