"""What a transaction is for, in a household's words."""

from meterd.chain.account import keccak
from meterd.chain.transaction import Transaction

_TERMS = "(uint72,uint8,int32,int32,bool,bool,bool,uint256[])"
PURPOSES = {
    "open(uint32,uint8,int8)": "Open a day",
    "submit(uint32,bytes16,uint256[])": "Add to a sum",
    "submitTrades(uint32,bytes16,uint32,uint256[])": "Propose trades",
    "updateDuals(uint32)": "Update prices",
    "commit(uint32,bytes16,int128,uint256[])": "Commit to trades",
    "claim(uint32,bytes16,int128,int128,int128)": "Claim for a day",
    "sitOut(uint32,uint256)": "Sit a day out",
    "nudge(uint32)": "Call a deadline",
    "payOut(uint32)": "Pay a day out",
    "payDues(uint256)": "Pay dues",
    "transfer(address,uint256)": "Transfer tokens",
    "redeem(uint256)": "Redeem tokens",
    "issue(address,uint256)": "Issue tokens",
    "fund(uint256)": "Fund the treasury",
    "withdraw(uint256)": "Draw on the treasury",
    "admit((uint256,uint256))": "Admit a member",
    "remove(address)": "Remove a member",
    "setSuspended(address,bool)": "Suspend or resume a member",
    "requestReplacement(address,address)": "Ask to replace a board",
    "refuseReplacement()": "Refuse a replacement",
    "replace(address,(uint256,uint256))": "Replace a board",
    f"publish(uint32,{_TERMS})": "Publish prices",
    f"setStanding({_TERMS})": "Set the standing tariff",
}

_BY_SELECTOR = {keccak(function.encode())[:4]: purpose for function, purpose in PURPOSES.items()}


def purpose_of(transaction: Transaction) -> str:
    if transaction.to is None:
        return "Deploy a contract"
    if not transaction.data:
        return "Send gas" if transaction.value else "Nothing"
    return _BY_SELECTOR.get(transaction.data[:4], "Call a contract")
