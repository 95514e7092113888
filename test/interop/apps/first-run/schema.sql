DROP TABLE IF EXISTS accounts, products, posts;
CREATE TABLE accounts (id int PRIMARY KEY, credit int);
CREATE TABLE products (id int PRIMARY KEY, stock int);
CREATE TABLE posts (id int PRIMARY KEY, likes int);
INSERT INTO accounts VALUES (1, 100), (2, 100), (3, 100), (4, 100);
INSERT INTO products VALUES (1, 1000);
INSERT INTO posts VALUES (1, 0);
