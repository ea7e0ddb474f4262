"""What someone would write without the portal: `python bare_differential.py TABLE FOLDER`."""

import sys

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

table, folder = sys.argv[1:]
values = np.loadtxt(table, delimiter="\t", skiprows=1, usecols=range(1, 201))
a, b = values[:, :100], values[:, 100:]
t, p = stats.ttest_ind(b, a, axis=1, equal_var=False)
change = b.mean(axis=1) - a.mean(axis=1)
np.savetxt(f"{folder}/bare.tsv", np.c_[change, t, p, stats.false_discovery_control(p)], "%.10g")
figure = Figure((8, 5.5), dpi=120)
figure.subplots().plot(change, -np.log10(p), ".")
figure.savefig(f"{folder}/bare.png")
