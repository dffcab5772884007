name: Adagrad
options:
  lr: 0.1
