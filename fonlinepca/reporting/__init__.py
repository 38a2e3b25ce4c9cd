"""The HTML report: Python gathers a bounded amount of data, and ``assets/`` draws it."""
