"""Making the forecasts of a hierarchy add up, at one cutoff.

A *base model* has forecast every series, without making them add up. The *bottom* series are those
that are no sums, and the *parts* of a sum are the bottom series in it.

`family.py` has the public model, `Reconciled`. `forecasts.py` turns the base means into means that
add up, and is the place to start reading. It uses the linear algebra in `projection.py`, and the
residuals in `errors.py`. `distributions.py` then moves each series' quantiles to its new mean, and
`paths.py` draws sample paths that add up.

The base fits are made elsewhere: `rollfc.runs.reconciling` calls these steps in turn.
"""
