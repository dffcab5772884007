name: Adam
options:
  lr: 0.01
