name: AdamW
options:
  lr: 0.003
  weight_decay: 0.1
