package shop;

/** The shop refuses the request. */
class Conflict extends RuntimeException {}
