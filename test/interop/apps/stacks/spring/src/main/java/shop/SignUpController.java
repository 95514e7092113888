package shop;

import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RequestBody;
import org.springframework.web.bind.annotation.RestController;

@RestController
class SignUpController {
  record SignUp(String email) {}

  private final Subscribers subscribers;
  private final Members members;

  SignUpController(Subscribers subscribers, Members members) {
    this.subscribers = subscribers;
    this.members = members;
  }

  @PostMapping("/subscribers")
  public void subscribe(@RequestBody SignUp body) {
    if (subscribers.existsByEmail(body.email())) throw new Conflict();
    var subscriber = new Subscriber();
    subscriber.email = body.email();
    subscribers.save(subscriber);
  }

  @PostMapping("/members")
  public void join(@RequestBody SignUp body) {
    if (members.existsByEmail(body.email())) throw new Conflict();
    var member = new Member();
    member.email = body.email();
    members.save(member);
  }
}
