"""Compare four estimators in one search, and stack the best two."""

from sklearn import clone
from sklearn.datasets import load_wine
from sklearn.ensemble import StackingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from skbatchbo import BatchBOSearchCV, Estimators, Integer

X, X_test, y, y_test = train_test_split(*load_wine(return_X_y=True), random_state=0)

model = Pipeline([("scale", StandardScaler()), ("model", SVC())])
choices = [
    SVC(),
    LogisticRegression(),
    KNeighborsClassifier(),
    (DecisionTreeClassifier(random_state=0), {"max_depth": Integer(1, 8)}),
]
space = {"model": Estimators(choices)}
search = BatchBOSearchCV(model, space, n_iter=24, random_state=0).fit(X, y)
print(search.summary())

leaderboard = search.summary().to_dict()["leaderboard"]
members = []
for row in [row for row in leaderboard if row["index"] is not None][:2]:
    params = clone(search.cv_results_["params"][row["index"]], safe=False)
    members.append((row["name"], clone(model).set_params(**params)))
stack = StackingClassifier(members).fit(X, y)
print(f"\nTest accuracy of the best: {search.score(X_test, y_test):.3f}")
print(f"Of the best two, stacked:  {stack.score(X_test, y_test):.3f}")
