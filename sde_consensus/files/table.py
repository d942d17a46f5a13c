"""Read a table."""

from types import SimpleNamespace as Table


def read_table(source, *, target=None, **options):
    import pandas as pd

    frame = pd.read_csv(source, sep=None, engine="python").astype(float)
    features = frame.drop(columns=[target] if target else [])
    return Table(
        features=features.to_numpy(),
        feature_names=tuple(features),
        target=frame[target].to_numpy() if target else None,
        target_name=target,
        classes=None,
        nodes=None,
        notices=(),
        format="csv",
        header=tuple(frame),
        rows=len(frame),
        columns=frame.shape[1],
        means=frame.mean().to_dict(),
    )
