import math
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import certify
from certify.specs import load_spec
from certify.studies.drawing import Curve, draw, figure_file
from certify.studies.gaussian import gaussian_rate, heterodyne_rate, repeaterless_bound
from certify.studies.labels import setting
from proofs.errors import InputError, VerificationError
from tests.support import ROOT
from tools.reference.specs import measured_qpsk, psk, unbalanced_bb84

STORED = ROOT / "tests" / "fixtures" / "sweep-1"
RATES = [(5, 0.115266383879), (10, 0.0589231373613), (15, 0.0352352642125)]


def text_of(svg):
    return "\n".join("".join(node.itertext()) for node in ElementTree.parse(svg).iterfind(".//{*}text"))


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copytree(STORED, tmp_path / "stored"))


@pytest.fixture(scope="module")
def loose(tmp_path_factory):
    """Certificates from no sweep, with no key at 100 km."""
    folder = tmp_path_factory.mktemp("loose")
    for amplitude in (0.5, 0.8):
        for distance in (0, 10, 100):
            spec = psk(2, states=2, amplitude=amplitude, distance_km=distance, excess_noise=0.003, title="$x^$ & <b>")
            certify.rate(spec).save(folder / f"{amplitude}-{distance}.json")
    return folder


def test_the_table_plays_no_part(stored, tmp_path):
    (stored / "rates.csv").write_text("channel.distance_km,key_rate\n500,1\n")
    rates, bound, gaussian = certify.plot(stored, tmp_path / "a.svg", plob=True, gaussian=True, jobs=1)
    assert np.allclose(rates.points, RATES, rtol=1e-15, atol=0)
    assert (rates.certified, bound.certified, gaussian.certified) == (True, False, False)
    assert bound.points[-1] == pytest.approx((15, -math.log2(1 - 10**-0.3)))
    assert rates.points[-1] < gaussian.points[-1] < bound.points[-1]
    for label in ("repeaterless bound (uncertified)", "Gaussian modulation (uncertified)", "distance (km)"):
        assert label in text_of(tmp_path / "a.svg")


def test_a_forged_certificate_leaves_the_earlier_figure(stored, tmp_path):
    path, figure = stored / "distance_km=5.json", tmp_path / "a.png"
    path.write_text(path.read_text().replace("0.115266383879", "0.2"))
    figure.write_bytes(b"earlier")
    with pytest.raises(VerificationError, match="check claim is false") as error:
        certify.plot(stored, figure, jobs=1)
    assert (error.value.exit_code, figure.read_bytes()) == (1, b"earlier")


def test_curves_keyless_points_and_text(loose, tmp_path):
    notes, label = [], r"_$\frac$ <i>"
    curves = certify.plot(loose, tmp_path / "a.svg", labels=[label], jobs=1, progress=notes.append)
    assert [curve.label for curve in curves] == [f"{label}, amplitude α = 0.5", f"{label}, amplitude α = 0.8"]
    assert sum("no key is certified at 100" in note for note in notes) == 2
    for text in ("$x^$ & <b>", f"{label}, amplitude α = 0.5 (no key at 1 of 3 points)"):
        assert text in text_of(tmp_path / "a.svg")
    (best,) = certify.plot(loose, tmp_path / "a.pdf", best=True, jobs=1)
    assert best.points == list(map(max, curves[0].points, curves[1].points))
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


def test_a_title_names_no_value_that_varies_and_a_lone_curve_names_its_method(tmp_path):
    for distance in (1, 2):
        spec = psk(2, states=2, distance_km=distance, title="BPSK over 60 km, on bench 7")
        certify.rate(spec).save(tmp_path / f"{distance}.json")
    (curve,) = certify.plot(tmp_path, tmp_path / "a.svg", jobs=1)
    assert curve.label == "weight reduction, cutoff N = 2" and "\nBPSK, on bench 7\n" in text_of(tmp_path / "a.svg")


@pytest.mark.parametrize(
    ("text", "drawn"),
    [
        ("η_d = 0.6 & ν_el", r"η$_\mathrm{d}$ = 0.6 & ν$_\mathrm{el}$"),
        ("run_a η_dx", "run_a η_dx"),
        ("η_d $x^$", "η_d $x^$"),
        ("\\η_d", "\\η_d"),
    ],
)
def test_our_symbols_get_subscripts_and_other_text_stays_text(tmp_path, text, drawn):
    with figure_file(tmp_path / "a.png", (3, 2)) as figure:
        draw(axes := figure.subplots(), [Curve(text, [(0, 1)])], text, title=text)
    for shown in (axes.title, axes.xaxis.label, *figure.legends[0].get_texts()):
        assert (shown.get_text(), shown.get_parse_math()) == (drawn, drawn != text)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("detector.efficiency", "0.6", "detector efficiency η_d = 0.6"),
        ("reconciliation.efficiency", "0.95", "reconciliation efficiency β = 0.95"),
        ("channel.distance_km", "20", "distance = 20 km"),
        ("finite.rounds", "1e8", "block length n = 10⁸"),
        ("finite.secrecy", "2e-10", "finite.secrecy = 2×10⁻¹⁰"),
        ("proof.reduction", "tail", "tail reduction"),
    ],
)
def test_legends(key, value, words):
    assert setting(key, value) == words


def test_a_parameter_tuned_along_a_curve_does_not_split_it(tmp_path):
    (curve,) = certify.plot(sorted(STORED.glob("*.json")), tmp_path / "a.svg", jobs=1)
    assert np.allclose(curve.points, RATES, rtol=1e-15, atol=0)


def test_a_conditional_rate_is_marked(tmp_path):
    moments = [(0.0040, 0.00404), (0.0044, 0.00445), (0.0037, 0.00374), (0.0052, 0.00527)]
    certify.rate(measured_qpsk(moments, cutoff=2)).save(tmp_path / "a.json")
    (curve,) = certify.plot(tmp_path / "a.json", tmp_path / "a.svg", x="source.amplitude", jobs=1)
    assert curve.conditional == {0.8}
    assert "hollow: conditional" in text_of(tmp_path / "a.svg")


@pytest.mark.parametrize(
    ("pattern", "name", "options", "message"),
    [
        ("*", "a.jpg", {}, "ends in .png, .pdf or .svg"),
        ("none", "a.png", {}, "at least one"),
        ("*-100.json", "a.png", {}, "no certificate proves a positive rate"),
        ("0.5-0.json", "a.png", {}, "name the horizontal axis"),
        ("0.5-0.json", "a.png", {"x": "channel.distance"}, "did you mean channel.distance_km"),
        ("0.5-*.json", "a.png", {"log_x": True}, "above 0"),
        ("0.5-0.json", "a.png", {"labels": ["a", "b"]}, "one label for each"),
    ],
)
def test_bad_plots_are_refused(loose, tmp_path, pattern, name, options, message):
    with pytest.raises(InputError, match=message):
        certify.plot(sorted(loose.glob(pattern)), tmp_path / name, jobs=1, **options)
    assert not (tmp_path / name).exists()


def test_command(cli, tmp_path):
    result = cli("plot", STORED, "-o", "a.PNG", "--jobs", 1, "--title", "$鍵\x1b")
    assert (result.returncode, result.stdout) == (0, "a.PNG: 3 of 3 verified rates drawn\n")
    assert (tmp_path / "a.PNG").read_bytes().startswith(b"\x89PNG")


def entropy(covariance):
    form = np.kron(np.eye(len(covariance) // 2), [[0, 1], [-1, 0]])
    photons = (np.abs(np.linalg.eigvals(form @ covariance)) - 1) / 2
    return sum((n + 1) * math.log2(n + 1) - n * math.log2(n) for n in photons if n > 1e-12) / 2


@pytest.mark.parametrize("link", [(4, 0.3, 0.02, 0.6, 0.05, 0.95), (15, 0.9, 0.1, 0.9, 0.3, 1)])
def test_gaussian_rate_agrees_with_covariance_matrices(link):
    """The modes are Alice's, Bob's, and the entangled pair that purifies the detector's noise."""
    modulation, eta, xi, eta_d, nu_el, beta = link
    one, flip = np.eye(2), np.diag([1, -1])

    def pair(a, b, c):
        return np.block([[a * one, c * flip], [c * flip, b * one]])

    v, w = modulation + 1, 1 + 2 * nu_el / (1 - eta_d)
    state, mixer = np.zeros((8, 8)), np.eye(8)
    state[:4, :4] = pair(v, 1 + eta * (modulation + xi), math.sqrt(eta * (v * v - 1)))
    state[4:, 4:] = pair(w, w, math.sqrt(w * w - 1))
    t, r = math.sqrt(eta_d), math.sqrt(1 - eta_d)
    mixer[2:6, 2:6] = np.kron([[t, r], [-r, t]], one)
    after, rest = mixer @ state @ mixer.T, [0, 1, 4, 5, 6, 7]
    outcome, cross = after[2, 2] + 1, after[rest, 2:4]
    holevo = entropy(state[:4, :4]) - entropy(after[np.ix_(rest, rest)] - cross @ cross.T / outcome)
    information = math.log2(outcome / (outcome - after[0, 2] ** 2 / (v + 1)))
    assert heterodyne_rate(*link) == pytest.approx(beta * information - holevo, abs=1e-9)


def test_comparison_curves_at_their_limits():
    pure_loss = load_spec(psk(channel={"loss_db": 40, "excess_noise": 0}, reconciliation={"efficiency": 1}))
    assert gaussian_rate(pure_loss) == pytest.approx(repeaterless_bound(pure_loss) / 2, rel=2e-3)
    assert repeaterless_bound(load_spec(unbalanced_bb84(transmittance=0.5))) == pytest.approx(1)
    with pytest.raises(InputError, match="needs a dmcv spec"):
        gaussian_rate(load_spec(unbalanced_bb84()))
    with pytest.raises(InputError, match="simulated"):
        repeaterless_bound(load_spec(measured_qpsk([(0.004, 0.005)] * 4)))
