package shop;

import static jakarta.persistence.GenerationType.IDENTITY;

import jakarta.persistence.Entity;
import jakarta.persistence.GeneratedValue;
import jakarta.persistence.Id;
import jakarta.persistence.ManyToOne;
import jakarta.persistence.Version;

@Entity
class Account {
  @Id Long id;
  int credit;
}

@Entity
class Wallet {
  @Id Long id;
  int credit;
  @Version int version;
}

@Entity
class Subscriber {
  @Id @GeneratedValue(strategy = IDENTITY) Long id;
  String email;
}

@Entity
class Member {
  @Id @GeneratedValue(strategy = IDENTITY) Long id;
  String email;
}

@Entity
class Product {
  @Id Long id;
  int stock;
}

@Entity
class Course {
  @Id Long id;
  int seats;
}

@Entity
class Enrolment {
  @Id @GeneratedValue(strategy = IDENTITY) Long id;
  @ManyToOne Course course;
  String student;
}
