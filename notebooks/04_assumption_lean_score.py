# %% [markdown]
# # 4. The assumption-lean score
#
# K, C and AUC judge a [score](../book/glossary.md#score): one number for each patient. Often we
# have several markers $X$ and must first combine them, as $Y = \beta^\top X$. Which $\beta$ should
# we take?
#
# Cox regression is the habit. But when Cox's model is wrong, its coefficients depend on how the
# study was censored, and so does the score. This chapter defines a $\beta$ that depends on survival
# alone, and finds that its estimator is one line of least squares.
#
# > **Objectives.** After this chapter you can
# >
# > - explain why Cox's coefficient moves with censoring;
# > - define the assumption-lean coefficient $\beta_t^{AL}$ and derive its influence function;
# > - estimate it, with standard errors, by least squares;
# > - say why its predictions are clipped, and why it is not doubly robust.

# %%
import textwrap
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from lifelines import CoxPHFitter

import discrim
from discrim import style
from discrim.course import roadmap
from discrim.datasets import scenario, true_values

style.use()
COLORS = style.COLORS

# %% tags=["hide-input"]
roadmap(4)
plt.show()

# %% [markdown]
# **Figure 1.** The score is the second ingredient. It is built from the pseudo-outcomes of
# [chapter 3](03_efficient_kaplan_meier.ipynb), and chapters 5 and 6 judge it.
#
# <!-- alt: The eight chapters in four stages, with chapter 4, the score, highlighted. -->
#
# ## Why not Cox's coefficient?
#
# Take the simulated Scenario 3. It has a binary marker $x_1$, equally often 0 and 1, and an
# independent standard normal marker $x_2$. Write $T$ for the event time and
# $S(t \mid x) = P(T > t \mid X = x)$ for survival given the markers. The cumulative hazard
# $\Lambda = -\log S$ is
#
# $$
# \Lambda(t \mid x) =
# \begin{cases}
# t \cdot 2^{-x_2} & \text{if } x_1 = 0, \\
# t^2 & \text{if } x_1 = 1.
# \end{cases}
# \tag{1}
# $$
#
# Compare the two groups at $x_2 = 0$. Their hazards, the slopes of (1), are 1 and $2t$. So
# $x_1 = 1$ protects before $t = 1/2$ and harms after it. There is no single hazard ratio.
#
# Cox regression reports one all the same. Roughly, it averages the log hazard ratio over the events
# that it sees. Heavy censoring hides the late events, so the early ones get more weight. Let us
# keep 20,000 patients and their event times fixed, and change only the censoring hazard.


# %%
def cox_coefficients(data, tau=1):
    result = discrim.evaluate(
        data,
        time="time",
        event="event",
        tau=tau,
        markers=["x1", "x2"],
        rule="cox",
        inference="none",
    )
    return result.coefficients.set_index("term")["estimate"]


rates = [0, 0.5, 1, 1.5, 2]
drift = pd.DataFrame(
    [cox_coefficients(scenario(3, 20_000, seed=1, censoring_rate=rate)) for rate in rates],
    index=pd.Index(rates, name="censoring hazard"),
).rename_axis(columns=None)
drift.round(2)

# %% tags=["hide-input"]
fig, (left, right) = plt.subplots(1, 2, figsize=(7.2, 3.3))
grid = np.linspace(0.05, 2, 200)
left.plot(grid, np.log(2 * grid), color=COLORS["black"])
left.set(xlabel="time", ylabel="log hazard ratio of $x_1$", title="The truth, at $x_2 = 0$")
right.plot(drift["x1"], "o-", label="$x_1$")
right.plot(drift["x2"], "s-", label="$x_2$")
right.set(xlabel="censoring hazard", ylabel="coefficient", title="What Cox regression reports")
right.legend()
for ax in (left, right):
    ax.axhline(0, color=COLORS["grey"], lw=1)
plt.show()

# %% [markdown]
# **Figure 2.** The effect of $x_1$ changes with time (left), so Cox's coefficient changes with
# censoring (right). It even changes sign.
#
# <!-- alt: Left, a log hazard ratio that rises through zero at time one half. Right, Cox's coefficient of x1 falls from above zero to about minus 0.7 as censoring grows, while that of x2 falls a little. -->
#
# This is not sampling noise, and more patients would not cure it. Two hospitals with the same
# patients and different follow-up would publish different scores. We want an
# [estimand](../book/glossary.md#estimand) whose definition does not mention censoring.
#
# ## A slope that needs no model
#
# Fix a time $t$. If Cox's model were right, with coefficients $\gamma$ and baseline cumulative
# hazard $\Lambda_0$, then $S(t \mid X) = \exp\{-\Lambda_0(t) e^{\gamma^\top X}\}$. Apply the
# [link](../book/glossary.md#link-function) $g(s) = \log(-\log s)$ to both sides:
#
# $$
# g\{S(t \mid X)\} = \log \Lambda_0(t) + \gamma^\top X.
# $$
#
# On this scale Cox's model is a plane, and $\gamma$ is its slope. When the model is wrong,
# $g\{S(t \mid X)\}$ is some other surface. We can still ask for the plane that fits it best.
#
# > **Definition.** The assumption-lean coefficient is the least-squares slope, with an intercept,
# > of $g\{S(t \mid X)\}$ on $X$ in the population.
#
# $$
# \beta_t^{AL} = \operatorname{var}(X)^{-1} \operatorname{cov}[X,\ g\{S(t \mid X)\}].
# \tag{2}
# $$
#
# Here $\operatorname{var}(X)$ is the covariance matrix of the markers. The idea comes from
# [Vansteelandt and Dukes (2022)](../book/bibliography.md#vansteelandt2022) and
# [Vansteelandt et al. (2024)](../book/bibliography.md#vansteelandt2024). Notice three things.
#
# - Only $X$ and $S(t \mid X)$ appear in (2). Censoring does not.
# - If Cox's model is right, the best plane is the surface itself, so $\beta_t^{AL} = \gamma$.
# - $g$ rises as survival falls, so a higher score means a higher risk.
#
# In Scenario 3 at $t = 1$, equation (1) gives $g\{S(1 \mid x)\} = \log \Lambda(1 \mid x)$, which is
# $-x_2 \log 2$ in one group and 0 in the other.

# %% tags=["hide-input"]
truth = true_values(3)
x2 = np.array([-2.5, 2.5])
fig, ax = plt.subplots(figsize=(6.8, 3.4))
ax.plot(x2, -np.log(2) * x2, label="the truth where $x_1 = 0$")
ax.plot(x2, 0 * x2, label="the truth where $x_1 = 1$")
label = f"the best plane: slope {truth.beta[1]:.3f}"
ax.plot(x2, truth.beta[1] * x2, "--", color=COLORS["black"], label=label)
ax.set(xlabel="$x_2$", ylabel=r"$g\{S(1 \mid x)\}$")
ax.legend()
plt.show()

# %% [markdown]
# **Figure 3.** No plane holds both lines, but one fits best. It averages the two slopes in $x_2$.
# The groups have the same mean height, so its slope in $x_1$ is 0.
#
# <!-- alt: A falling line and a flat line cross at the origin. A dashed line runs halfway between them. -->
#
# So at $t = 1$ we have $\beta_t^{AL} = (0, -0.347)$, however the study is censored. The price is that the
# coefficient belongs to a time $t$. For K and C we use the horizon $\tau$, and for
# $\mathrm{AUC}_t$ we use $t$. From now on, write $\beta$ for $\beta_t^{AL}$.
#
# ## The influence function
#
# The obvious estimator fits a model for $S(t \mid X)$ and regresses $g$ of its predictions on $X$.
# This is a [plug-in](../book/glossary.md#plug-in-estimator), and it inherits the model's faults.
# With a Cox model it gives back Cox's coefficient exactly, so we would have gained nothing.
#
# [Chapter 2](02_influence_functions.ipynb) gave the remedy. Let $P$ be the distribution of one
# patient's data $O$: the markers, the observed time and the event indicator. Move a small share
# $\varepsilon$ of its mass to one observation $o$, which gives
# $P_\varepsilon = (1 - \varepsilon) P + \varepsilon \delta_o$. The
# [influence function](../book/glossary.md#influence-function) at $o$ is the derivative of the
# estimand in $\varepsilon$, at 0. Adding its sample mean to the plug-in removes the first-order bias.
#
# We find it in three steps. A dot marks this derivative: $\dot a$ is chapter 2's $\mathrm{IF}_a$.
# Let $x$ be the marker value of $o$, $x'$ any marker value, and $\mu = E(X)$. To keep the algebra
# plain, let $X$ be discrete, with probabilities $p(x)$. They cancel,
# and the result holds for continuous markers too.
#
# **Step 1: survival given the markers.** Chapter 3 built the
# [pseudo-outcome](../book/glossary.md#pseudo-outcome) $\varphi(t)$. It stands in for $I(T > t)$, can
# be computed for a censored patient, and has mean $S(t \mid X)$ given $X$. We assume, as there, that
# censoring is independent of $T$ given $X$. The new mass changes survival only among patients who
# share the value $x$. It makes up a share of about $\varepsilon / p(x)$ of that group. Within the
# group, Theorem 1 of chapter 3 says that its influence on survival is $\varphi(t) - S(t \mid x)$.
# So
#
# $$
# \dot S(t \mid x') = \frac{I(x' = x)}{p(x)} \{\varphi(t) - S(t \mid x)\}.
# \tag{3}
# $$
#
# **Step 2: the covariance.** Write $B = \operatorname{cov}[X, g\{S(t \mid X)\}]$ and
# $\bar g = E\, g\{S(t \mid X)\}$. The new mass changes $B$ in two ways. It changes the distribution
# of $X$, which gives the usual influence on a covariance. It also changes the function $S$, by (3).
# With $S$ short for $S(t \mid x)$, the chain rule gives
#
# $$
# \begin{aligned}
# \dot B = {} & (x - \mu) \{g(S) - \bar g\} - B \\
# & + (x - \mu)\, g'(S) \{\varphi(t) - S\}.
# \end{aligned}
# \tag{4}
# $$
#
# <details>
# <summary>The algebra behind (4)</summary>
#
# First hold the function $S$ fixed, and write $G = g\{S(t \mid X)\}$. Then $B = E(XG) - \mu \bar g$
# is made of three means. The influence on a mean is the observed value minus the mean, so by the
# product rule this part is
#
# $$
# \{x\, g(S) - E(XG)\} - (x - \mu) \bar g - \mu \{g(S) - \bar g\}.
# $$
#
# Substitute $E(XG) = B + \mu \bar g$ and collect terms. That is the first line of (4).
#
# Now hold the distribution of $X$ fixed, and write
# $B = \sum_{x'} p(x') (x' - \mu)\, g\{S(t \mid x')\}$. Its derivative is
#
# $$
# \sum_{x'} p(x') (x' - \mu)\, g'\{S(t \mid x')\}\, \dot S(t \mid x').
# $$
#
# By (3) only the term $x' = x$ is left, and $p(x)$ cancels. That is the second line.
#
# </details>
#
# Both lines of (4) hold the factor $x - \mu$. Collect the terms in $g$ and $g'$ that it multiplies:
#
# $$
# Z = g(S) + g'(S) \{\varphi(t) - S\}.
# \tag{5}
# $$
#
# Then $\dot B = (x - \mu)(Z - \bar g) - B$. We would have liked to regress $g\{I(T > t)\}$ on $X$, but
# $g(0)$ and $g(1)$ are infinite. $Z$ follows the tangent of $g$ at $S$ instead. Its mean given $X$
# is $g\{S(t \mid X)\}$, because $\varphi(t) - S$ has mean 0.
#
# **Step 3: the ratio.** Write $V = \operatorname{var}(X)$. It is a covariance too, so
# $\dot V = (x - \mu)(x - \mu)^\top - V$. Differentiate both sides of $V \beta = B$ to get
# $\dot V \beta + V \dot\beta = \dot B$. Hence
#
# $$
# \begin{aligned}
# V \dot\beta = {} & (x - \mu)(Z - \bar g) - B \\
# & - (x - \mu)(x - \mu)^\top \beta + V \beta.
# \end{aligned}
# $$
#
# The terms $-B$ and $V\beta$ cancel, and we are done.
#
# > **Theorem 1.** The influence function of $\beta_t^{AL}$ is the centred marker times the
# > least-squares residual of $Z$, scaled by $V^{-1}$. We call it $D$.
#
# $$
# D = V^{-1} (X - \mu) \{Z - \bar g - \beta^\top (X - \mu)\}.
# \tag{6}
# $$
#
# <details>
# <summary>The same theorem in the paper's notation</summary>
#
# [The paper](../book/bibliography.md#breum2024) writes $\beta_1$ for $B$ and $\beta_2$ for $V$, and
# states the result as $\beta_2^{-1} D^*_{\beta_1} - \beta_2^{-1} D^*_{\beta_2} \beta$. That is
# $V^{-1}(\dot B - \dot V \beta)$, our step 3. Its $D^*_{\beta_1}$ is (4), with chapter 3's
# martingale integral written out:
#
# $$
# \varphi(t) - S(t \mid X) = -S(t \mid X) \int_0^t \frac{dM(u)}{K_C(u \mid X)\, S(u \mid X)}.
# $$
#
# Here $M$ is the patient's martingale and $K_C$ the chance of staying uncensored.
#
# </details>
#
# ## Check it numerically
#
# Take a world small enough to list. One marker is 0, 1 or 2. The observed time is 1, 2 or 3, and
# ends in censoring or an event. That makes 18 possible observations, and $P$ is a table of 18
# probabilities. From any such table, Kaplan–Meier within each marker value gives $S(3 \mid x)$, and
# (2) gives $\beta$. This code knows nothing of influence functions. It also defines
# $g'(s) = 1/(s \log s)$, for use in (5).


# %%
def g(s):
    return np.log(-np.log(s))


def g_prime(s):
    return 1 / (s * np.log(s))


levels = np.array([0.0, 1.0, 2.0])
P = np.random.default_rng(4).uniform(1, 3, size=(3, 3, 2))  # marker, time, event indicator
P /= P.sum()


def at_risk(P):
    return P.sum(axis=2)[:, ::-1].cumsum(axis=1)[:, ::-1]


def beta_of(P):
    survival = (1 - P[:, :, 1] / at_risk(P)).prod(axis=1)
    p = P.sum(axis=(1, 2))
    centred = levels - p @ levels
    return p @ (centred * g(survival)) / (p @ centred**2)


def numerical_derivative(o, eps=1e-7):
    mixed = (1 - eps) * P
    mixed[o] += eps
    return (beta_of(mixed) - beta_of(P)) / eps


# %% [markdown]
# Now formula (6). The pseudo-outcome follows chapter 3's recursion. It starts at 1. At each time it
# is multiplied by one minus the hazard $h$, and loses the martingale step $dM$ divided by the chance
# $K$ of having stayed uncensored so far.

# %%
h = P[:, :, 1] / at_risk(P)
stays_uncensored = 1 - P[:, :, 0] / (at_risk(P) - P[:, :, 1])
K = np.column_stack([np.ones(3), stays_uncensored.cumprod(axis=1)[:, :-1]])
S, p = (1 - h).prod(axis=1), P.sum(axis=(1, 2))
centred = levels - p @ levels


def formula(o, correct=True):
    x, last, event = o
    phi = 1.0
    for k in range(3):
        dM = (k == last) * event - (k <= last) * h[x, k]
        phi = phi * (1 - h[x, k]) - dM / K[x, k]
    Z = g(S[x]) + correct * g_prime(S[x]) * (phi - S[x])
    return centred[x] * (Z - p @ g(S) - beta_of(P) * centred[x]) / (p @ centred**2)


observations = list(np.ndindex(P.shape))
numerical = [numerical_derivative(o) for o in observations]
derived = [formula(o) for o in observations]
np.testing.assert_allclose(numerical, derived, atol=1e-4)
print("The formula equals the numerical derivative at all 18 observations.")

# %% tags=["hide-input"]
fig, ax = plt.subplots(figsize=(5.6, 3.8))
ax.axline((0, 0), slope=1, color=COLORS["grey"], lw=1)
ax.plot(numerical, derived, "o", label="formula (6)")
partial = [formula(o, correct=False) for o in observations]
ax.plot(numerical, partial, "x", label="without the second line of (4)")
ax.set(xlabel="numerical derivative", ylabel="formula")
ax.legend()
plt.show()

# %% [markdown]
# **Figure 4.** The formula matches the numerical derivative at every observation. Forget that
# $S(t \mid X)$ moves too, and the check fails plainly.
#
# <!-- alt: Eighteen dots lie on the diagonal. Eighteen crosses lie in a nearly flat band, off the diagonal. -->
#
# ## The estimator is least squares
#
# Now take a sample of $n$ patients. Fit a [working model](../book/glossary.md#working-model) for
# survival, and let $s_i$ be its prediction of $S(t \mid X_i)$. Put $s_i$ and the estimated
# pseudo-outcome $\varphi_i(t)$, which needs a censoring model too, into (5) to get $Z_i$. In (6),
# $\mu$ is the mean of $X$ and $\bar g$ is the mean of $Z$. Replace them by the sample means
# $\bar X$ and $\bar Z$, and choose $\hat\beta$ to make the influence values sum to zero:
#
# $$
# \sum_i (X_i - \bar X) \{Z_i - \bar Z - \hat\beta^\top (X_i - \bar X)\} = 0.
# \tag{7}
# $$
#
# These are the normal equations of least squares. **So $\hat\beta$ is the slope of $Z_i$ on $X_i$.**
#
# It is also the [one-step estimator](../book/glossary.md#one-step-estimator). A slope is linear in
# the outcome, so $\hat\beta$ is the slope of $g(s_i)$, which is the plug-in, plus the slope of
# $g'(s_i)\{\varphi_i(t) - s_i\}$, which is the correction: it equals the sample mean of (6) at the
# plug-in. Here it is by hand, with Cox working models, for 2,000 patients from Scenario 3.

# %%
data = scenario(3, 2000, seed=2, censoring_rate=1.5)
x = data[["x1", "x2"]].to_numpy()


def ingredients(data, t):
    """Each patient's Cox prediction s and pseudo-outcome φ at time t."""
    km = discrim.efficient_kaplan_meier(data["time"], data["event"], data[["x1", "x2"]], tau=t)
    cox = CoxPHFitter().fit(data, "time", "event", fit_options={"precision": 1e-10})
    s = cox.predict_survival_function(data, times=km.times[-1:]).to_numpy()[0]
    return s, km.pseudo_outcomes[:, -1]


def least_squares(x, Z):
    """The slope of Z on x, and each patient's influence value (6)."""
    centred = x - x.mean(axis=0)
    inverse = np.linalg.inv(centred.T @ centred / len(x))
    beta = inverse @ centred.T @ Z / len(x)
    residual = Z - Z.mean() - centred @ beta
    return beta, (centred * residual[:, None]) @ inverse


s, phi = ingredients(data, t=1)
beta, D = least_squares(x, g(s) + g_prime(s) * (phi - s))
se = np.sqrt((D**2).sum(axis=0)) / len(x)

# %% [markdown]
# The last line gives the standard errors. When both working models are right, $\hat\beta - \beta$
# is about the mean of the $n$ independent values
# $D_i$. Its covariance matrix is therefore about $\sum_i D_i D_i^\top / n^2$. The package agrees, up
# to the tolerance of the two Cox fits.

# %%
fit = discrim.assumption_lean_beta(data["time"], data["event"], x, tau=1)
np.testing.assert_allclose(beta, fit.estimate, atol=1e-4)
np.testing.assert_allclose(se, fit.se, atol=1e-4)
np.testing.assert_allclose(D, fit.influence, atol=1e-2)
np.testing.assert_allclose(D.mean(axis=0), 0, atol=1e-10)

plug_in, _ = least_squares(x, g(s))
columns = {"truth": truth.beta, "plug-in (Cox)": plug_in, "one-step": beta, "standard error": se}
pd.DataFrame(columns, index=["x1", "x2"]).round(3)

# %% [markdown]
# The plug-in says that $x_1$ protects strongly. The correction brings that coefficient within one
# standard error of its true value, 0, although the working model is the same wrong Cox model. For
# $x_2$ it overshoots, and ends no nearer the truth than it began. With a wrong model, the standard
# errors are only a guide.
#
# The last assertion is (7): the $D_i$ average to zero. The paper assumes this of its estimator, and
# [chapter 5](05_psi.ipynb) shows why. It lets an awkward term drop out of the
# estimators of K, C and AUC.
#
# ## Clipping
#
# The tangent in (5) can be very steep, because $g'(s) = 1 / (s \log s)$ has no bound near $s = 0$ or
# $s = 1$. Suppose that the model gives a patient almost no chance, and the patient survives. With no
# censoring $\varphi = 1$, and $Z$ is enormous. Least squares will chase that one point.
#
# So the package [clips](../book/glossary.md#clipping) $s_i$ wherever it appears in (5). Let
# $\bar\Lambda$ be minus the log of the Kaplan–Meier estimate at $t$: a typical cumulative hazard.
# Each patient's own cumulative hazard is kept in the range
#
# $$
# \bar\Lambda / 100 \le -\log s_i \le \bar\Lambda + 5.
# \tag{8}
# $$
#
# The pseudo-outcome is left alone. The limits are a practical choice of this package, and not part
# of the paper or of the theory. To see them at work, take 500 patients from Scenario 1, where Cox's
# model is right. Then give one long survivor a mistyped marker, $x_2 = 5$.


# %%
def clip(s, data, t):
    km = discrim.efficient_kaplan_meier(
        data["time"], data["event"], tau=t, survival="km", censoring="km"
    )
    typical = -np.log(km.survival[-1])
    return np.clip(s, np.exp(-typical - 5), np.exp(-typical / 100))


clean = scenario(1, 500, seed=3)
survivor = clean.query("time > 8 and x1 == 0").index[0]
mistyped = clean.copy()
mistyped.loc[survivor, "x2"] = 5

rows = {}
for name, sample in {"clean": clean, "one mistyped value": mistyped}.items():
    markers = sample[["x1", "x2"]].to_numpy()
    raw, outcome = ingredients(sample, t=8)
    unclipped, clipped = (
        least_squares(markers, g(s) + g_prime(s) * (outcome - s))[0]
        for s in (raw, clip(raw, sample, t=8))
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", discrim.DiscrimWarning)
        package = discrim.assumption_lean_beta(sample["time"], sample["event"], markers, tau=8)
    np.testing.assert_allclose(clipped, package.estimate, atol=1e-4)
    rows[name] = [unclipped[1], clipped[1], cox_coefficients(sample, tau=8)["x2"]]
    print(f"{name}: {package.clipped} clipped")
    for warning in caught:
        print(textwrap.fill(f"Warning: {warning.message}", 80))

print(f"The true coefficient of x2 is {true_values(1).beta[1]:.2f}.")
pd.DataFrame(rows, index=["unclipped", "clipped", "Cox regression"]).T.round(2)

# %% tags=["hide-input"]
hazards = np.geomspace(0.5, 14, 300)
predicted = np.exp(-hazards)
fig, ax = plt.subplots(figsize=(6.8, 3.4))
for name, values in {"unclipped": predicted, "clipped": clip(predicted, clean, t=8)}.items():
    look = {"color": COLORS["orange"], "ls": "--"} if name == "unclipped" else {}
    ax.plot(hazards, np.abs(g_prime(values) * (1 - values)), label=name, **look)
ax.set(yscale="log", xlabel=r"predicted cumulative hazard, $-\log s$")
ax.set(ylabel=r"size of $g'(s)(1 - s)$")
ax.legend()
plt.show()

# %% [markdown]
# **Figure 5.** The correction for a survivor with $\varphi = 1$ grows almost exponentially with the
# predicted cumulative hazard. Clipping puts a ceiling on it.
#
# <!-- alt: On a log scale, the unclipped correction climbs steadily to nearly 100,000. The clipped one follows it to a hazard of about 5.6 and then stays flat near 50. -->
#
# Return to the table. Unclipped, one patient in 500 makes the coefficient large and of the wrong sign. Clipping removes
# most of that swing, but the coefficient is still ruined. Cox regression suffers far less: this is a
# real weakness of $\hat\beta$. The package warns when one patient supplies most of the score's variance
# and changes its direction. That test can miss two such patients together, so look at your
# markers first, and transform a long-tailed one. If many
# patients are clipped, the estimator no longer aims at (2), so the package reports the count.
#
# ## It is not doubly robust
#
# The pseudo-outcome has the right mean if *either* the survival model or the censoring model is
# right. Does $\hat\beta$ inherit this? Suppose that the censoring model is right, so that
# $E\{\varphi(t) \mid X\} = S$, but the prediction $s$ is wrong. By (5) and Taylor's theorem,
#
# $$
# \begin{aligned}
# E(Z \mid X) - g(S) &= g(s) + g'(s)(S - s) - g(S) \\
# &\approx -\tfrac12\, g''(s)\, (S - s)^2.
# \end{aligned}
# \tag{9}
# $$
#
# This is the gap between a curve and its tangent. The slope of this gap on $X$ is the estimator's
# bias, its [remainder](../book/glossary.md#remainder). The error of the survival model enters
# squared, so a small error does very little harm. But no censoring model can remove it. If the
# censoring model is wrong as well, there is a further term, in the product of the two errors.
#
# In Scenario 3 censoring is independent of everything, so a Cox model for it is right. A Cox model
# for survival is wrong. A large sample shows what is left, and what a flexible
# [forest](../book/glossary.md#honest-forest) does about it.

# %%
large = scenario(3, 30_000, seed=5, censoring_rate=0.2)
models = {"Cox": "cox", "forest": discrim.SurvivalForest(n_trees=50, min_node_size=200)}
rows = {}
for name, model in models.items():
    found = discrim.assumption_lean_beta(
        large["time"], large["event"], large[["x1", "x2"]], tau=1, survival=model
    )
    rows[name] = [truth.beta[1], found.estimate[1], found.se[1]]
pd.DataFrame(rows, index=["truth", "coefficient of x2", "standard error"]).T.round(3)

# %% [markdown]
# With the Cox model the estimate is several standard errors from the truth. With the forest it is
# within two. [Chapter 7](07_robustness.ipynb) studies remainders and forests in full.
#
# The harm is often less than it looks. K, C and AUC depend only on the order of the scores, and
# multiplying $\beta$ by a positive number leaves the order as it was. An error matters only if it
# changes the *direction* of $\beta$.
#
# ## Key ideas
#
# > - When hazards are not proportional, Cox's coefficient depends on the censoring.
# > - $\beta_t^{AL}$ is the slope of the best plane through $g\{S(t \mid X)\}$. Its definition
# >   involves no model and no censoring. It is Cox's coefficient when Cox's model is right.
# > - Its estimator is least squares of $Z_i = g(s_i) + g'(s_i)\{\varphi_i(t) - s_i\}$ on $X_i$. The
# >   residuals give the influence values $D_i$, and these give standard errors.
# > - Clipping limits how far one extreme prediction can steer the score.
# > - The estimator needs a good survival model. It is not doubly robust.
#
# ## Exercises
#
# ### Exercise 1: the coefficient at other times
#
# Use (1) and (2) to find $\beta_t^{AL}$ in Scenario 3 at any time $t$. When does $x_1 = 1$ count as
# a risk? Check your answer with `true_values`.
#
# <details>
# <summary>Solution</summary>
#
# By (1), $g\{S(t \mid x)\} = (1 + x_1) \log t - (1 - x_1)\, x_2 \log 2$. The markers are independent,
# so $\operatorname{var}(X)$ is diagonal and each slope can be found alone. Averaging over $x_2$
# leaves $(1 + x_1) \log t$, with slope $\log t$. Averaging over $x_1$ leaves a constant minus
# $\tfrac12 x_2 \log 2$. So $\beta_t^{AL} = (\log t,\ -\tfrac12 \log 2)$, and $x_1 = 1$ is a risk
# when $t > 1$. At $x_2 = 0$ the hazards cross at $t = 1/2$, but the coefficient compares cumulative
# hazards, which cross later.
#
# </details>

# %% tags=["solution"]
for t in (0.5, 1, 2):
    exact = true_values(3, tau=t).beta
    np.testing.assert_allclose(exact, [np.log(t), -np.log(2) / 2], atol=1e-6)
    print(f"t = {t}: {exact.round(3)}")

# %% [markdown]
# ### Exercise 2: another link
#
# The logit link is $g(s) = \log\{(1 - s)/s\}$, the log odds of an event by $t$. Find $Z$ for it.
# Estimate $\beta$ by hand on `data`, and compare with `link="logit"`.
#
# <details>
# <summary>Solution</summary>
#
# Nothing in the derivation used the form of $g$. Here $g'(s) = -1/\{s(1 - s)\}$, so
#
# $$
# Z = \log\frac{1 - s}{s} - \frac{\varphi(t) - s}{s (1 - s)}.
# $$
#
# The coefficients are now log odds ratios, so this is a different estimand.
#
# </details>

# %% tags=["solution"]
s, phi = ingredients(data, t=1)
s = clip(s, data, t=1)
by_hand, _ = least_squares(x, np.log((1 - s) / s) - (phi - s) / (s * (1 - s)))
logit = discrim.assumption_lean_beta(data["time"], data["event"], x, tau=1, link="logit")
np.testing.assert_allclose(by_hand, logit.estimate, atol=1e-4)
print(by_hand.round(2))

# %% [markdown]
# ### Exercise 3: a link that is doubly robust
#
# Take $g(s) = 1 - s$. Show that $\hat\beta$ is then doubly robust and needs no clipping. What has
# been lost?
#
# <details>
# <summary>Solution</summary>
#
# Now $g' = -1$, so $Z = 1 - s - \{\varphi(t) - s\} = 1 - \varphi(t)$. The prediction $s$ has gone,
# and with it the need to clip. A straight line is its own tangent, so the gap (9) is 0. If either
# working model is right, $E(Z \mid X) = 1 - S(t \mid X)$, and the slope is consistent.
#
# The coefficients are now differences in risk. They no longer equal Cox's when Cox's model is right,
# so the score may then rank patients less well than Cox's does.
#
# </details>
#
# ### Exercise 4: nudge a patient
#
# Hold the $Z_i$ fixed. Show numerically that $D_i$ is the derivative of the *sample* slope when a
# share $\varepsilon$ of the weight moves to patient $i$. Try the first three patients of `data`.
#
# <details>
# <summary>Solution</summary>
#
# Give everyone the weight $(1 - \varepsilon)/n$, add $\varepsilon$ for patient $i$, and fit by
# weighted least squares. [Chapter 8](08_uncertainty.ipynb) uses these $D_i$ to carry the error of
# $\hat\beta$ into K, C and AUC.
#
# </details>

# %% tags=["solution"]
s, phi = ingredients(data, t=1)
Z, eps = g(s) + g_prime(s) * (phi - s), 1e-7
for i in range(3):
    weights = np.full(len(x), (1 - eps) / len(x))
    weights[i] += eps
    covariance = np.cov(x.T, Z, aweights=weights)
    nudged = np.linalg.solve(covariance[:2, :2], covariance[:2, 2])
    np.testing.assert_allclose((nudged - beta) / eps, D[i], atol=1e-4)
    print(f"patient {i}: numerical {((nudged - beta) / eps).round(2)}, formula {D[i].round(2)}")
