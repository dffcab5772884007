"""From a parallel corpus to a tuned model. `pipeline.py` lists the stages."""
