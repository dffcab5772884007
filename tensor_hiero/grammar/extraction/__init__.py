"""From an aligned corpus to scored rules (Chiang, 2007). `extract.py` lists the steps."""
