"""Made-up flights for the simulated airline's model."""

from datetime import date, timedelta

FIRST_DAY = date(2026, 1, 1)


def day(number):
    return str(FIRST_DAY + timedelta(number))


def flights(engine, days=200):
    """Forty cycles a day, which use up the margin in some 220 days."""
    return [
        {
            "engine": engine,
            "cycle": 40 * k,
            "time": day(k),
            "values": {"oat": 15 + k % 3, "egt_margin": 66 - 0.3 * k + k % 2},
        }
        for k in range(1, days + 1)
    ]
