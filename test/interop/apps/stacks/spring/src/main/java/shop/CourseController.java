package shop;

import org.springframework.transaction.annotation.Isolation;
import org.springframework.transaction.annotation.Transactional;
import org.springframework.web.bind.annotation.PathVariable;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RequestBody;
import org.springframework.web.bind.annotation.RestController;

@RestController
@Transactional
class CourseController {
  record Applicant(String student) {}

  private final Courses courses;
  private final Enrolments enrolments;

  CourseController(Courses courses, Enrolments enrolments) {
    this.courses = courses;
    this.enrolments = enrolments;
  }

  @PostMapping("/courses/{id}/enrol")
  public void enrol(@PathVariable long id, @RequestBody Applicant body) {
    takeSeat(courses.findById(id).orElseThrow(), body);
  }

  @PostMapping("/courses/{id}/enrol-locked")
  public void enrolLocked(@PathVariable long id, @RequestBody Applicant body) {
    takeSeat(courses.findLockedById(id).orElseThrow(), body);
  }

  @PostMapping("/courses/{id}/enrol-serializable")
  @Transactional(isolation = Isolation.SERIALIZABLE)
  public void enrolSerializable(@PathVariable long id, @RequestBody Applicant body) {
    enrol(id, body);
  }

  private void takeSeat(Course course, Applicant applicant) {
    if (enrolments.countByCourse(course) >= course.seats) throw new Conflict();
    var enrolment = new Enrolment();
    enrolment.course = course;
    enrolment.student = applicant.student();
    enrolments.save(enrolment);
  }
}
