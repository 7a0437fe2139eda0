import pytest

from groundstation import InputError, assert_flies, connect


@pytest.mark.parametrize("enter", [connect, assert_flies])
@pytest.mark.parametrize("overrides", [["link.loss=0.1"], "link.loss=0.1", 3, [1], {1: 2}])
def test_overrides_that_are_no_dict_are_an_input_error(enter, overrides):
    with pytest.raises(InputError, match="overrides: expected a dict"):
        enter("dssl-swap", overrides=overrides)


def test_pairs_still_serve_as_overrides():
    with pytest.raises(InputError, match=r"link\.loss"):
        connect("dssl-swap", overrides=[("link.loss", 7)])
