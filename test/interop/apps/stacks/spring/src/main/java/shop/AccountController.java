package shop;

import org.springframework.transaction.annotation.Transactional;
import org.springframework.web.bind.annotation.PathVariable;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RequestBody;
import org.springframework.web.bind.annotation.RestController;

@RestController
class AccountController {
  record TopUp(int amount) {}

  record Transfer(long source, long target, int amount) {}

  private final Accounts accounts;
  private final Wallets wallets;

  AccountController(Accounts accounts, Wallets wallets) {
    this.accounts = accounts;
    this.wallets = wallets;
  }

  @PostMapping("/accounts/{id}/top-up")
  @Transactional
  public void topUp(@PathVariable long id, @RequestBody TopUp body) {
    accounts.findById(id).orElseThrow().credit += body.amount();
  }

  @PostMapping("/accounts/{id}/top-up-locked")
  @Transactional
  public void topUpLocked(@PathVariable long id, @RequestBody TopUp body) {
    accounts.findLockedById(id).orElseThrow().credit += body.amount();
  }

  @PostMapping("/accounts/{id}/top-up-relative")
  @Transactional
  public void topUpRelative(@PathVariable long id, @RequestBody TopUp body) {
    accounts.addCredit(accounts.findById(id).orElseThrow().id, body.amount());
  }

  // Not @Transactional: that would commit after the monitor is released.
  @PostMapping("/accounts/{id}/top-up-mutex")
  public synchronized void topUpMutex(@PathVariable long id, @RequestBody TopUp body) {
    var account = accounts.findById(id).orElseThrow();
    account.credit += body.amount();
    accounts.save(account);
  }

  @PostMapping("/wallets/{id}/top-up")
  @Transactional
  public void topUpWallet(@PathVariable long id, @RequestBody TopUp body) {
    wallets.findById(id).orElseThrow().credit += body.amount();
  }

  @PostMapping("/transfers")
  @Transactional
  public void transfer(@RequestBody Transfer body) {
    accounts.addCredit(body.source(), -body.amount());
    accounts.addCredit(body.target(), body.amount());
  }

  @PostMapping("/transfers-ordered")
  @Transactional
  public void transferOrdered(@RequestBody Transfer body) {
    transfer(body.source() < body.target() ? body : new Transfer(body.target(), body.source(), -body.amount()));
  }
}
