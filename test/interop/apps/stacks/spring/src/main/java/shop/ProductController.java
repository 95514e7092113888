package shop;

import org.springframework.transaction.annotation.Transactional;
import org.springframework.web.bind.annotation.PathVariable;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RestController;

@RestController
@Transactional
class ProductController {
  private final Products products;

  ProductController(Products products) {
    this.products = products;
  }

  @PostMapping("/products/{id}/buy")
  public void buy(@PathVariable long id) {
    checkStock(id);
    products.takeOne(id);
  }

  @PostMapping("/products/{id}/buy-guarded")
  public void buyGuarded(@PathVariable long id) {
    checkStock(id);
    if (products.takeOneIfInStock(id) == 0) throw new Conflict();
  }

  private void checkStock(long id) {
    if (products.findById(id).orElseThrow().stock < 1) throw new Conflict();
  }
}
