import pytest
import torch

from fractile.compat import torch as ours
from tests.support import assert_same


@pytest.mark.parametrize("name", ours.__all__)
@pytest.mark.parametrize("interpolation", ["linear", "lower", "higher", "nearest", "midpoint"])
@pytest.mark.parametrize("dim", [None, 0, -1])
@pytest.mark.parametrize("keepdim", [False, True])
def test_agrees_with_torch(name, interpolation, dim, keepdim, rng):
    x = torch.from_numpy(rng.normal(size=(6, 4, 11)))
    x[0, 0, 0] = torch.nan
    for q in (0.3, torch.tensor([0.3], dtype=x.dtype), torch.from_numpy(rng.random(5))):
        actual, expected = (
            getattr(module, name)(x, q, dim, keepdim, interpolation=interpolation)
            for module in (ours, torch)
        )
        assert_same(actual, expected, atol=1e-14)


def test_every_backend(xp):
    result = ours.quantile(xp([[1, 5, 3], [0, 4, 2]]), [0.0, 0.75], dim=1)
    assert xp.read(result).tolist() == [[1, 0], [4, 3]]


def test_what_torch_refuses():
    assert ours.quantile(torch.tensor([1, 2], dtype=torch.half), 0.5).dtype == torch.half
    assert ours.quantile(torch.tensor([1, 2]), 0.5) == 1.5
    assert ours.quantile(torch.arange(-4, 2**24).float(), 1.0) == 2**24 - 1
    assert ours.quantile(torch.tensor(3.0), 0.5, dim=0).shape == ()


def test_out():
    out = torch.empty(0)
    assert ours.quantile(torch.arange(5.0), torch.tensor([0.5, 1]), out=out) is out
    assert out.tolist() == [2, 4]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [({"q": 2.0}, "`q`"), ({"dim": 1}, "`dim`"), ({"interpolation": "cubic"}, "`interpolation`")],
)
def test_exception_types(keywords, message):
    keywords = {"input": torch.ones(3), "q": 0.5} | keywords
    with pytest.raises((RuntimeError, IndexError)) as theirs:
        torch.quantile(**keywords)
    with pytest.raises(theirs.type, match=message):
        ours.quantile(**keywords)


@pytest.mark.parametrize("dtype", [torch.int64, torch.float16, torch.float64])
def test_out_has_the_dtype_of_the_result(dtype):
    for module in (ours, torch):
        with pytest.raises(RuntimeError, match="dtype"):
            module.quantile(torch.tensor([1.0, 2]), 0.5, out=torch.zeros((), dtype=dtype))


@pytest.mark.parametrize("name", ours.__all__)
@pytest.mark.parametrize("interpolation", ["linear", "lower", "midpoint"])
@pytest.mark.parametrize("dim", [None, 0, 1])
def test_gradients_beside_nans_agree_with_torch(name, interpolation, dim):
    nan = torch.nan
    rows = [[1, nan, 3, 0], [nan, 2, nan, 5], [nan] * 4, [4, 7, 6, 9]]
    gradients = []
    for module in (ours, torch):
        x = torch.tensor(rows, requires_grad=True)
        found = getattr(module, name)(
            x, torch.tensor([0.25, 0.5]), dim, interpolation=interpolation
        )
        found.backward(torch.arange(1.0, found.numel() + 1).reshape(found.shape))
        gradients.append(x.grad)
    if torch.__version__ < "2.14":  # which gives the gradient of a NaN result to another NaN
        assert_same(*gradients, atol=1e-6)
    is_nan = x.isnan()
    assert_same(*(each[~is_nan] for each in gradients), atol=1e-6)
    assert_same(*(each.where(is_nan, 0).sum(dim) for each in gradients), atol=1e-6)
