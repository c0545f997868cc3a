"""Fits the beat classifier and writes its weights for the C and for the golden model. Needs torch.

python -m devtools.fit_classes [DATA]
"""

import os
import sys
import textwrap
from pathlib import Path

import numpy as np
import torch
from torch import nn

from devtools.class_corpus import RATE, UNSCORED, Case, Corpus
from devtools.extension import ROOT
from devtools.replay import announce, replay
from pqrst.events import Config, Samples

HIDDEN, RECURRENT, LABELS = 16, 12, 4
CASES, RUN = 3000, 64
"""A case gives three runs of beats."""
WEIGHT_ONE, UNIT_ONE, MOST_WEIGHT = 32, 64, 127


def examples(case: Case) -> tuple[Samples, Samples]:
    """Features and labels, as runs of beats."""
    config = Config(RATE, case.microvolts.shape[1])
    features = replay(case.microvolts, announce(case.samples, 60, len(case.microvolts)), config).features
    short = -len(features) % RUN
    labels = np.pad(case.labels, (0, short), constant_values=UNSCORED)
    return np.pad(features, ((0, short), (0, 0)), "edge").reshape(-1, RUN, features.shape[1]), labels.reshape(-1, RUN)


def gather(corpus: Corpus, cases: int) -> tuple[Samples, Samples]:
    made = [examples((corpus.spliced if k % 3 else corpus.excerpt)(3 * RUN - 4)) for k in range(cases)]
    return np.concatenate([features for features, _ in made]), np.concatenate([labels for _, labels in made])


class Network(nn.Module):
    def __init__(self, features: int) -> None:
        super().__init__()
        self.hidden = nn.Linear(features, HIDDEN)
        self.recurrent = nn.RNN(HIDDEN, RECURRENT, nonlinearity="relu")
        self.label = nn.Linear(RECURRENT, LABELS)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.label(self.recurrent(self.hidden(x).relu())[0])


def fit(features: Samples, labels: Samples, steps: int = 4000, seed: int = 0) -> dict[str, Samples]:
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    mean = features.mean(axis=(0, 1))
    x, y = torch.tensor((features - mean) / UNIT_ONE, dtype=torch.float32), torch.tensor(labels)
    network = Network(x.shape[2])
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.02, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.015, total_steps=steps, pct_start=0.1)
    for _ in range(steps):
        batch = torch.randint(len(x), (96,))
        scores = network(x[batch].transpose(0, 1)).flatten(0, 1)
        optimiser.zero_grad()
        nn.functional.cross_entropy(scores, y[batch].T.flatten(), ignore_index=UNSCORED).backward()
        nn.utils.clip_grad_norm_(network.parameters(), 0.5)
        optimiser.step()
        schedule.step()
        for name, values in network.named_parameters():
            if "weight" in name:
                values.data.clamp_(-MOST_WEIGHT / WEIGHT_ONE, MOST_WEIGHT / WEIGHT_ONE)
    return quantise({name: values.double().numpy() for name, values in network.state_dict().items()}, mean)


def quantise(fitted: dict[str, Samples], mean: Samples) -> dict[str, Samples]:
    hidden = np.rint(WEIGHT_ONE * fitted["hidden.weight"])
    recurrent = np.hstack([fitted["recurrent.weight_ih_l0"], fitted["recurrent.weight_hh_l0"]])
    tables = {
        "hidden_weights": hidden,
        "hidden_biases": UNIT_ONE * fitted["hidden.bias"] - hidden @ mean / WEIGHT_ONE + 0.5,
        "recurrent_weights": WEIGHT_ONE * recurrent,
        "recurrent_biases": UNIT_ONE * (fitted["recurrent.bias_ih_l0"] + fitted["recurrent.bias_hh_l0"]) + 0.5,
        "label_weights": WEIGHT_ONE * fitted["label.weight"],
        "label_biases": UNIT_ONE * fitted["label.bias"],
    }
    return {name: np.rint(values).astype(int) for name, values in tables.items()}


def write(tables: dict[str, Samples]) -> None:
    note = "The beat classifier's network. Written by devtools.fit_classes."
    c, python = f"/* {note} */\n", f'"""{note}"""\n\n# fmt: off\n'
    for name, values in tables.items():
        rows = textwrap.fill(str(values.tolist())[1:-1], 118, initial_indent="    ", subsequent_indent="    ")
        kind, shape = "int8_t" if values.ndim == 2 else "int16_t", "".join(f"[{size}]" for size in values.shape)
        c += f"static const {kind} {name}{shape} = {{\n{rows.replace('[', '{').replace(']', '}')}\n}};\n"
        python += f"{name.upper()} = [\n{rows}\n]\n"
    (ROOT / "csrc" / "classify_weights.h").write_text(c, encoding="utf-8")
    (ROOT / "host" / "pqrst" / "golden" / "classify_weights.py").write_text(python, encoding="utf-8")


def main(data: Path) -> None:
    write(fit(*gather(Corpus(data, seed=0), CASES)))


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else os.environ.get("PQRST_DATA", "data")))
