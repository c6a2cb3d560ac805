"""Bayesian inference for queues, as an extension of PyMC.

A log goes in, a PyMC model is sampled, and waits and staffing come out with their uncertainty::

    import pymc as pm
    import pymc_queues as pq

    model = pq.models.call_center(pq.read_log("calls.csv").daily("09:00", "17:00"))
    idata = pm.sample(model=model)
    pq.summary(idata), pq.check(idata, model)

Read
    read_log, read_task_log, read_intervals, read_roster, read_staff, unusual_days
    QueueLog, TaskLog, ActivityLog, IntervalReport, Roster, Staff
Model
    models: ready-made, such as call_center, workforce, volume, mg1, ggc, waits, network and process
    Likelihoods of logs: MarkovModulatedQueue, MarkovModulatedPoisson, QueueNetwork,
    AgentAvailability, DriftingSeries, VolumeTerms, WaitTerms
    Durations: ErlangMixture, ErlangMixturePrior, PhaseType, PiecewiseExponential
    metrics: waits and queue lengths as tensors, such as ErlangA, MG1, GGc and QBD
    ops: matrix exponentials and QBD solvers, with gradients
Fit
    pm.sample, with nutpie or PyMC's NUTS. The JAX samplers do not work.
    Step methods: FFBS, UniformizationPath, ErlangMixtureRJ. OrderedRates labels the states.
    fit_many, save, load, apply_fit
Check
    summary, check, PredictiveCheck, replicate, by_type, as_measures (for ArviZ's plots), plots
    What was hidden: sample_environment, sample_paths
Compare
    score and backtest, on later days; log_evidence, compare_states, compare_fits
Predict and decide
    forecast, forecast_volume, forecast_waits, live_waits, mg1_predictive
    planning: staffing, day_plan, schedule, rota, predict_wait, allocate_servers, admission_policy
    simulate: logs from known rates
    ml: segments of customers, and regression baselines

Call help on any of them. The command `pymc-queues --help` plans from a file, with no Python.
"""

import lazy_loader

__version__ = "0.1.0"

# Names load on first use, so that reading a log or asking for --help does not wait for PyMC.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
