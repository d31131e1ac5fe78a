"""Classifiers that tell on the code which uses them."""

from sklearn.tree import DecisionTreeClassifier


class Unpicklable(DecisionTreeClassifier):
    def __getstate__(self):
        raise AssertionError("A registered model was pickled.")
