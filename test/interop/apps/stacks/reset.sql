-- The state before each round: one item is left in stock, and one seat in the course.
BEGIN;
DELETE FROM account;
DELETE FROM wallet;
DELETE FROM subscriber;
DELETE FROM member;
DELETE FROM product;
DELETE FROM enrolment;
DELETE FROM course;

INSERT INTO account VALUES (1, 100), (2, 100);
INSERT INTO wallet VALUES (1, 100, 0);
INSERT INTO product VALUES (1, 1);
INSERT INTO course VALUES (1, 3);
INSERT INTO enrolment (course_id, student) VALUES (1, 'first'), (1, 'second');
COMMIT;
