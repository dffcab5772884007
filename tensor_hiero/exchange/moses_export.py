"""A model as Moses's text table, glue grammar and configuration."""

import math
from pathlib import Path

from tensor_hiero.exchange.exported import Exported
from tensor_hiero.exchange.moses_tables import LOWEST
from tensor_hiero.reordering.modules.distortion import Distortion
from tensor_hiero.util.outputs import open_for_writing


def write_moses(model: Exported, folder: Path) -> set[str]:
    """Returns the names of the features written."""
    chart, own = model.model.search.method == "chart", model.model.weights
    label = " [X]" * chart
    # Moses takes the logarithm of every score, so a large value is scaled to survive as a power.
    scales = [max(1.0, largest / 80) for largest in model.largest_values()]
    rules = model.rules(
        lambda _: "[X][X]",
        lambda column, value: f" {math.exp(value / scales[column]):.7g}",
        lambda shape: " ".join(f"{i}-{j}" for i, j in shape.pairs()),
    )
    with open_for_writing(folder / "rules.gz") as out:
        out.writelines(
            f"{source}{label} ||| {target}{label} |||{scores} ||| {links} ||| 1 1 1\n"
            for source, target, scores, links in rules
        )

    table = "PhraseDictionaryMemory input-factor=0 output-factor=0"
    limit = model.model.search.table_limit
    features = [
        "UnknownWordPenalty",
        "WordPenalty",
        f"{table} name=Rules num-features={len(scales)} path=rules.gz table-limit={limit}",
    ]
    weights = {
        "UnknownWordPenalty0": [model.copy / LOWEST],
        "WordPenalty0": [-model.word],
        "Rules": [
            weight * scale for weight, scale in zip(model.columns.values(), scales, strict=True)
        ],
    }
    for name, weight in model.language_models.items():
        features.append(f"KENLM name={name} factor=0 path={name}.arpa.gz order={model.order(name)}")
        weights[name] = [weight / math.log(10)]
    sections: dict[str, list[object]]
    if chart:
        # The second score takes back what Moses charges for <s>, </s> and the first glue.
        (folder / "glue").write_text(
            f"<s> [X] ||| <s> [S] ||| 1 {math.e} ||| 0-0 ||| 0\n"
            "[X][S] </s> [X] ||| [X][S] </s> [S] ||| 1 1 ||| 0-0 1-1 ||| 0\n"
            f"[X][S] [X][X] [X] ||| [X][S] [X][X] [S] ||| {math.e} 1 ||| 0-0 1-1 ||| 0\n",
            "utf-8",
            newline="\n",
        )
        features.insert(3, f"{table} name=Glue num-features=2 path=glue")
        weights["Glue"] = [model.glue, model.ends - model.glue - 2 * model.word]
        sections = {
            "mapping": ["0 T 0", "1 T 1"], "non-terminals": ["X"], "search-algorithm": [3],
            "inputtype": [3], "max-chart-span": [model.grammar.max_span, 1000],
        }  # fmt: skip
    else:
        limits = [f.limit for f in model.model.features if isinstance(f, Distortion)]
        features += ["Distortion", "PhrasePenalty"]
        weights |= {"Distortion0": [-own.get("Distance", 0.0)], "PhrasePenalty0": [model.glue]}
        sections = {
            "mapping": ["0 T 0"],
            "distortion-limit": [max(limits, default=0)],
            "max-phrase-length": [model.grammar.max_span],
        }
    sections |= {
        "input-factors": [0],
        "feature": [*features],
        "weight": [f"{name}= {' '.join(map(repr, row))}" for name, row in weights.items()],
    }
    text = "\n".join(
        f"[{name}]\n" + "".join(f"{line}\n" for line in lines) for name, lines in sections.items()
    )
    (folder / "moses.ini").write_text(text, "utf-8", newline="\n")
    return model.written | ({"Distance"} if not chart else set())
