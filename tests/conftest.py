import os

from hypothesis import HealthCheck, settings

# The matrices are small and the tests run side by side, so threads would only contend.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
