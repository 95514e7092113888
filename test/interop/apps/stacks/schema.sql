-- The tables of the shop that each stack implements.
CREATE TABLE account (id bigint PRIMARY KEY, credit integer NOT NULL);
CREATE TABLE wallet (id bigint PRIMARY KEY, credit integer NOT NULL, version integer NOT NULL);

CREATE TABLE subscriber (id bigserial PRIMARY KEY, email text NOT NULL);
CREATE TABLE member (id bigserial PRIMARY KEY, email text NOT NULL UNIQUE);

CREATE TABLE product (id bigint PRIMARY KEY, stock integer NOT NULL);

CREATE TABLE course (id bigint PRIMARY KEY, seats integer NOT NULL);
CREATE TABLE enrolment (id bigserial PRIMARY KEY, course_id bigint NOT NULL REFERENCES course, student text NOT NULL);
