from django.db import models


class Account(models.Model):
    credit = models.IntegerField()

    class Meta:
        db_table = "account"


class Wallet(models.Model):
    credit = models.IntegerField()
    version = models.IntegerField()

    class Meta:
        db_table = "wallet"


class Subscriber(models.Model):
    email = models.TextField()

    class Meta:
        db_table = "subscriber"


class Member(models.Model):
    email = models.TextField(unique=True)

    class Meta:
        db_table = "member"


class Product(models.Model):
    stock = models.IntegerField()

    class Meta:
        db_table = "product"


class Course(models.Model):
    seats = models.IntegerField()

    class Meta:
        db_table = "course"


class Enrolment(models.Model):
    course = models.ForeignKey(Course, models.CASCADE, related_name="enrolments")
    student = models.TextField()

    class Meta:
        db_table = "enrolment"
