import pytest
from eth_account import Account as Wallet

from meterd.chain.account import format_address
from meterd.chain.key_file import create_key, read_key
from meterd.errors import InputError
from tests.chain.fixtures import ALICE

DIGITS = ALICE.secret.hex()


def saved(tmp_path, text, encoding="ascii", mode=0o600):
    path = tmp_path / "a.key"
    path.write_text(text, encoding)
    path.chmod(mode)
    return path


def test_a_new_key_is_private_is_never_replaced_and_opens_in_a_wallet(tmp_path):
    path = tmp_path / "a.key"
    account = create_key(path)
    with pytest.raises(InputError, match="exists"):
        create_key(path)
    assert (path.stat().st_mode & 0o777, read_key(path)) == (0o600, account)
    assert Wallet.from_key(path.read_text().strip()).address == format_address(account.address)


@pytest.mark.parametrize("text", [DIGITS, f" 0x{DIGITS.upper()}\r\n\r\n"])
@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_a_pasted_key_is_read(tmp_path, text, encoding):
    assert read_key(saved(tmp_path, text, encoding)) == ALICE


@pytest.mark.parametrize("text", ["", DIGITS[1:], DIGITS * 2, "0" * 64, "f" * 64, f"key={DIGITS}"])
def test_anything_else_is_refused_without_being_shown(tmp_path, text):
    with pytest.raises(InputError, match=r"a\.key: is not a key") as error:
        read_key(saved(tmp_path, text))
    assert DIGITS[8:24] not in str(error.value)


def test_a_key_that_others_can_read_is_refused(tmp_path):
    with pytest.raises(InputError, match="chmod 600"):
        read_key(saved(tmp_path, DIGITS, mode=0o644))
