"""The workforce model: the likelihood of agents' availability, and a call centre's simulation."""
