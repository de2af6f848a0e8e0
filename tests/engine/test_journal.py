"""A journal's forecast is the plain run's on the corrected history. The fleets are simulated."""

import random
from collections import Counter

import pytest

from journal_support import as_delivered, forecasts, in_batches, plain_forecasts, spoilt
from onwing.engine import Fleet, Model, RejectedError, Settings
from onwing.replay import read
from support import TIMES, as_lines, assert_close, engine_log, event, parsed, timed, with_gaps


@pytest.fixture(scope="module")
def airline(airline_folder):
    flights = read(airline_folder / "history.csv", events=airline_folder / "events.csv")
    longest = [engine for engine, _ in Counter(flights.engines).most_common(2)]
    return Model.load(airline_folder / "model.json"), parsed(as_lines(flights.of_engines(longest)))


def journal_of(model, *batches, **options):
    fleet = Fleet(model, journal=True, **options)
    for batch in batches:
        fleet.update_many(batch)
    return fleet


def counts(fleet, messages):
    return {kind: count for kind, count in fleet.update_many(messages).counts.items() if count}


def assert_comes_right(model, history, seed):
    delivered, fleet, last, total = as_delivered(history, seed), Fleet(model, journal=True), {}, Counter()
    for batch in in_batches(delivered, seed):
        answer = fleet.update_many(batch)
        last |= {each["engine"]: each for each in parsed(answer.json_lines())}
        total.update(answer.counts)
    assert forecasts(fleet) == plain_forecasts(model, history)
    assert all(last[each["engine"]] == each for each in parsed(fleet.forecast().json_lines()))
    assert total.total() == len(delivered)
    assert counts(fleet, delivered) == {"repeated": len(delivered)}


@TIMES
@pytest.mark.parametrize("seed", range(4))
def test_any_delivery_gives_the_clean_forecast(any_model, fleet, clock, seed):
    first, second, third = (engine_log(with_gaps(fleet.train, 0.1), engine) for engine in "123")
    first[60:60] = [event("sensor_change", first[59]["cycle"], sensor="T30")]
    second[90:90] = [
        event("overhaul", second[89]["cycle"], "2"),
        event("maintenance", 120, "2", action="wash"),
    ]
    second.sort(key=lambda message: message["cycle"])
    third = [*third[:70], event("removal", third[69]["cycle"] + 2, "3")]
    assert_comes_right(any_model, [*clock(first), *clock(second), *clock(third)], seed)


@pytest.mark.parametrize("seed", range(8))
def test_any_delivery_of_an_airlines_history_gives_the_clean_forecast(airline, seed):
    assert_comes_right(*airline, seed)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("ending", [["overhaul"], ["removal"], []], ids=str)
def test_any_delivery_of_a_counter_that_starts_again_at_later_times(model, fleet, life, ending, seed):
    second = [each | {"engine": "1"} for each in engine_log(fleet.train, "2")[:100]]
    history = timed([*life[:150], *(event(name, 150) for name in ending), *second])
    delivered = history + history[::3]
    random.Random(seed).shuffle(delivered)
    engines, total = Fleet(model, journal=True), Counter()
    for batch in in_batches(delivered, seed):
        total.update(engines.update_many(batch).counts)
    assert forecasts(engines) == plain_forecasts(model, history)
    assert total["corrected"] == 0


@pytest.mark.parametrize("size", [1, 7, 1000])
@pytest.mark.parametrize("step", [1, 3])
@pytest.mark.parametrize("ending", [["overhaul"], []], ids=str)
def test_counter_that_starts_again_with_no_times_is_no_correction(model, fleet, life, ending, size, step):
    second = [each | {"engine": "1"} for each in engine_log(fleet.train, "2")[:130]]
    first = life[2 * bool(ending) : 100 : step]
    history = [*first, *(event(name, 100) for name in ending), *second[::step]]
    engines = journal_of(model, *(history[k : k + size] for k in range(0, len(history), size)))
    assert forecasts(engines) == plain_forecasts(model, history)
    assert counts(engines, history) == {"repeated": len(history)}


def test_same_wash_in_two_lives_with_no_times_counts_in_each(airline):
    model, history = airline
    own = [m | {"time": None} for m in history if m["engine"] == history[0]["engine"] and "values" in m][:30]
    engine, cycle = own[0]["engine"], own[20]["cycle"]
    wash = event("maintenance", cycle, engine, action="wash")
    log = [*own[:21], wash, *own[21:], event("overhaul", own[-1]["cycle"], engine)]
    log += [*map(spoilt, own[:21]), wash, *map(spoilt, own[21:])]
    engines = journal_of(model, *([message] for message in log))
    assert forecasts(engines) == plain_forecasts(model, log)
    assert counts(engines, log) == {"repeated": len(log)}


@pytest.mark.slow
@pytest.mark.parametrize("size", [1, 50, 10_000])
def test_history_in_order_is_answered_as_with_no_journal(airline, size):
    model, history = airline
    history = [*history[:700], event("removal", 10**5, history[0]["engine"])]
    plain, engines = Fleet(model).update_many(history), Fleet(model, journal=True)
    answers = [engines.update_many(history[k : k + size]) for k in range(0, len(history), size)]
    assert [each for answer in answers for each in answer if not each.revision] == list(plain)
    assert [alert for answer in answers for alert in answer.alerts] == list(plain.alerts)


def test_each_kind_of_message_is_counted_and_revises_the_present(model, life):
    log = timed(life[:100])
    engines = journal_of(model, log[:40], log[41:])
    withdrawal, untimed = event("withdraw", 30), spoilt(life[20])
    revisions = []
    for message, kind in [
        (log[40], "late"),
        (spoilt(log[10]), "corrected"),
        (untimed | {"correction": True}, "corrected"),
        (withdrawal, "withdrawn"),
    ]:
        answer = engines.update_many([message])
        assert (answer.counts[kind], sum(answer.counts.values()), answer.cycles.tolist()) == (1, 1, [100])
        revisions.append(answer[0].revision)
    assert revisions == [1, 2, 3, 4] == [*revisions[:3], engines.forecast()[0].revision]
    again = engines.update_many([*log, withdrawal])
    assert (len(again), again.counts["repeated"]) == (0, 101)
    assert engines.update(life[100]).revision == 0
    with pytest.raises(RejectedError, match=r'conflict.*"correction": true'):
        engines.update(spoilt(life[50]))
    corrected = [*log[:10], spoilt(log[10]), *log[11:20], untimed, *log[21:29], *log[30:], life[100]]
    assert forecasts(engines) == plain_forecasts(model, corrected)


def test_marked_correction_can_put_back_what_was_corrected_withdrawn_or_refused(model, life):
    log, mark = life[:80], {"correction": True}
    engines = journal_of(model, log, [spoilt(log[5]) | mark, event("withdraw", 7), spoilt(log[8])])
    assert counts(engines, [log[5] | mark, log[6] | mark, spoilt(log[8]) | mark]) == {"corrected": 3}
    assert forecasts(engines) == plain_forecasts(model, [*log[:8], spoilt(log[8]), *log[9:]])


def test_withdrawn_reading_may_be_replaced(model, life):
    engines = journal_of(
        model, [*life[:9], spoilt(life[9]), *life[10:50]], [event("withdraw", 10)], [life[9]]
    )
    assert forecasts(engines) == plain_forecasts(model, life[:50])


@pytest.mark.parametrize("count", [64, 65, 66])
def test_checkpoint_does_not_outlive_the_reading_that_it_was_taken_before(airline, count):
    model, history = airline
    log = [each for each in history if each["engine"] == history[0]["engine"] and "values" in each][:90]
    engine, wash = log[0]["engine"], {"event": "maintenance", "action": "wash"}
    wash |= {"engine": engine, "cycle": log[count - 2]["cycle"]}
    engines = journal_of(model, log[:count], [event("withdraw", log[count - 1]["cycle"], engine)], [wash])
    for batch in (log[count + 1 :], [log[count]]):
        engines.update_many(batch)
    assert forecasts(engines) == plain_forecasts(model, [*log[: count - 1], wash, *log[count:]])


def test_reading_of_an_earlier_life_that_comes_again_alone_is_a_repeat(model, life):
    engines = journal_of(model, [*life[:50], event("overhaul", 50)], [*map(spoilt, life[:5])])
    assert counts(engines, [life[5]]) == {"repeated": 1}


def test_withdrawal_needs_a_journal(model, life):
    with pytest.raises(RejectedError, match="journal"):
        Fleet(model).update(event("withdraw", 1))


@TIMES
@pytest.mark.parametrize("size", [1, 1000])
@pytest.mark.parametrize(
    "wrong",
    [{50: 500}, {50: 70}, {50: 5}, {50: 5000}, {50: 500, 51: 501, 52: 502}, {1: 500}, {50: 500, 90: 900}],
    ids=str,
)
def test_wrong_cycle_number_costs_only_its_own_reading(model, life, clock, wrong, size):
    log = clock(life[:120])
    dirty = [message | {"cycle": wrong.get(message["cycle"], message["cycle"])} for message in log]
    engines = journal_of(model, *(dirty[k : k + size] for k in range(0, 120, size)))
    assert forecasts(engines) == plain_forecasts(model, [each for each in log if each["cycle"] not in wrong])


def test_times_decide_at_once_and_in_any_order_against_a_wrong_number(model, life):
    log = timed(life[:100])
    wrong, rest = log[49] | {"cycle": 500}, [*log[:49], *log[50:]]
    assert journal_of(model, log[:49], [wrong], [log[50]]).forecast().cycles.tolist() == [51]
    for batches in ((rest, [wrong]), ([wrong], rest[::-1])):
        assert forecasts(journal_of(model, *batches)) == plain_forecasts(model, rest)


@pytest.mark.parametrize("year", ["1999", "2062"])
@pytest.mark.parametrize("count", [1, 5])
def test_wrong_clock_costs_no_reading_that_fills_its_own_gap(model, life, year, count):
    log = timed(life[:100])
    log[50 : 50 + count] = [each | {"time": year + each["time"][4:]} for each in log[50 : 50 + count]]
    assert forecasts(journal_of(model, *([message] for message in log))) == plain_forecasts(model, log)


def test_counter_that_steps_back_for_good_at_later_times_is_followed(model, life):
    log = timed([*(each | {"cycle": each["cycle"] + 40} for each in life[:100]), *life[100:130]])
    assert journal_of(model, *([message] for message in log)).forecast().cycles.tolist() == [130]


@TIMES
def test_early_flights_of_an_engine_first_seen_in_mid_life_are_put_in_their_place(model, life, clock):
    log = clock(life[:150])
    engines = journal_of(model, log[100:])
    assert counts(engines, log[:3]) == {"late": 3}
    assert forecasts(engines) == plain_forecasts(model, [*log[:3], *log[100:]])


def test_late_removal_and_its_withdrawal_are_told_by_alerts(model, life):
    engines, removal = journal_of(model, life), event("removal", len(life))
    (ended,) = engines.update_many([removal]).alerts
    assert (ended.event, ended.previous, engines.engines) == ("removal", "critical", [])
    assert engines.update_many([spoilt(life[5]) | {"correction": True}]).alerts == []
    answer = engines.update_many([event("withdraw", len(life), action="removal")])
    assert [(each.previous, each.level) for each in answer.alerts] == [("none", "critical")]
    assert (answer[0].cycle, answer[0].revision > 0) == (len(life), True)


def test_change_to_the_past_sends_one_alert_for_the_net_change(model, life):
    engines = journal_of(model, life)
    answer = engines.update_many([event("withdraw", cycle) for cycle in range(40, len(life) + 1)])
    assert [(each.previous, each.level, each.cycle) for each in answer.alerts] == [("critical", "none", 39)]


def test_event_far_ahead_waits_is_named_and_publishes_nothing(airline):
    model, history = airline
    engines = journal_of(model, history)
    before, last = forecasts(engines), history[-1]
    outcome = engines._take([event("maintenance", last["cycle"] + 9000, last["engine"], action="wash")])
    assert (len(outcome.engines), forecasts(engines)) == (0, before)
    assert ["wash" in line for line in outcome.far_events] == [True]


@pytest.mark.slow
def test_reference_backend_agrees(airline):
    model, history = airline
    delivered = as_delivered(history[:150], 0, disorder=20)
    found = [
        forecasts(journal_of(model, *in_batches(delivered, 1), backend=name))
        for name in ("compiled", "reference")
    ]
    assert_close(*found)


@pytest.mark.slow
def test_late_message_reads_and_steps_as_little_on_an_old_engine_as_on_a_young_one(model, life):
    def work_for(age):
        log = [life[k % 100] | {"cycle": k + 1} for k in range(age)]
        engines, read = journal_of(model, [*log[:-100], *log[-99:]]), []
        store, since = engines._journal.store, engines._journal.store.since
        store.since = lambda *where: read.extend(found := since(*where)) or found
        assert engines.update(log[-100]).revision == 1
        return len(read), len(store.checkpoints("1"))

    (young, _), (old, checkpoints) = work_for(5 * 64), work_for(100 * 64)
    assert young == old < 200
    assert checkpoints < 25


def test_engines_past_the_limit_are_refused_and_not_kept(model, life):
    engines = Fleet(model, Settings(stream={"max_engines": 2}), journal=True)
    answer = engines.update_many([life[0] | {"engine": name} for name in "abc"])
    assert ([error.reason for error in answer.rejected.values()], list(engines._journal.heads)) == (
        ["too_large"],
        ["a", "b"],
    )
