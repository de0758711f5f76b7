"""A pretrained network, alone and averaged with Auto, against the seasonal naive method.

python examples/pretrained.py FILE [MODEL] takes a table of series, and a name on the Hugging Face
hub or a folder. It needs the extra `chronos`.
"""

import sys

import rollfc as rf


def main(file: str, name: str = "amazon/chronos-bolt-tiny") -> None:
    network = rf.Chronos(name)
    models = [network, rf.Auto(), rf.Ensemble([network, rf.Auto()]), rf.SeasonalNaive()]
    bt = rf.backtest(file, models, 6, n_origins=3, step=6, quantiles=(0.1, 0.9))
    print(repr(bt.compare()))


if __name__ == "__main__":
    main(*sys.argv[1:3])
