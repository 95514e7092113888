package shop;

import static jakarta.persistence.LockModeType.PESSIMISTIC_WRITE;

import java.util.Optional;
import org.springframework.data.jpa.repository.JpaRepository;
import org.springframework.data.jpa.repository.Lock;
import org.springframework.data.jpa.repository.Modifying;
import org.springframework.data.jpa.repository.Query;

interface Accounts extends JpaRepository<Account, Long> {
  @Lock(PESSIMISTIC_WRITE)
  Optional<Account> findLockedById(long id);

  @Modifying
  @Query("update Account set credit = credit + :amount where id = :id")
  void addCredit(long id, int amount);
}

interface Wallets extends JpaRepository<Wallet, Long> {}

interface Subscribers extends JpaRepository<Subscriber, Long> {
  boolean existsByEmail(String email);
}

interface Members extends JpaRepository<Member, Long> {
  boolean existsByEmail(String email);
}

interface Products extends JpaRepository<Product, Long> {
  @Modifying
  @Query("update Product set stock = stock - 1 where id = :id")
  void takeOne(long id);

  @Modifying
  @Query("update Product set stock = stock - 1 where id = :id and stock > 0")
  int takeOneIfInStock(long id);
}

interface Courses extends JpaRepository<Course, Long> {
  @Lock(PESSIMISTIC_WRITE)
  Optional<Course> findLockedById(long id);
}

interface Enrolments extends JpaRepository<Enrolment, Long> {
  long countByCourse(Course course);
}
