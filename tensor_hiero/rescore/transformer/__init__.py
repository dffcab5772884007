"""`rescore=transformer`: an encoder-decoder (Vaswani et al., 2017) that judges search's best."""
