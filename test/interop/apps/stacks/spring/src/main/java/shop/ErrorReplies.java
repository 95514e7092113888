package shop;

import java.sql.SQLException;
import java.util.Set;
import org.springframework.dao.DataAccessException;
import org.springframework.dao.OptimisticLockingFailureException;
import org.springframework.http.HttpStatus;
import org.springframework.http.ResponseEntity;
import org.springframework.web.bind.annotation.ExceptionHandler;
import org.springframework.web.bind.annotation.ResponseStatus;
import org.springframework.web.bind.annotation.RestControllerAdvice;

@RestControllerAdvice
class ErrorReplies {
  // A unique violation and a serialization failure.
  private static final Set<String> CONFLICT_STATES = Set.of("23505", "40001");

  @ExceptionHandler({Conflict.class, OptimisticLockingFailureException.class})
  @ResponseStatus(HttpStatus.CONFLICT)
  void conflict() {}

  @ExceptionHandler
  ResponseEntity<Void> databaseError(DataAccessException error) {
    var isConflict = error.getRootCause() instanceof SQLException cause && CONFLICT_STATES.contains(cause.getSQLState());
    return ResponseEntity.status(isConflict ? HttpStatus.CONFLICT : HttpStatus.INTERNAL_SERVER_ERROR).build();
  }
}
