/** The names that make up a clock's component `service#instance`, from the attributes of a resource. */
export function processNames(first: (...keys: string[]) => string | undefined): { service: string; instance: string } {
  const [host, pid] = [first('host.name'), first('process.pid')];
  const instance =
    first('service.instance.id') ??
    (host && pid ? `${host}-${pid}` : undefined) ??
    first('k8s.pod.name', 'container.name', 'container.id', 'host.name', 'process.pid');
  return { service: first('service.name') ?? 'unknown_service', instance: instance ?? 'default' };
}
