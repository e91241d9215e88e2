"""The optimization problem: data, a linear map and a norm."""
