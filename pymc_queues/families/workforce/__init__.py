"""The workforce model: a call centre in terms of the agents on duty."""
